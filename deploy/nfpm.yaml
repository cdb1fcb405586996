# deploy/build fills in the variables, and lays out bin/ and share/.
name: meshcache
arch: ${ARCH}
version: ${VERSION}
version_schema: none
section: net
priority: optional
maintainer: The meshcache maintainers
description: |-
  cooperative cache for Wi-Fi ad hoc and 802.11s meshes
  Applications ask their own device for an item over HTTP, and get the nearest
  copy that the mesh's gateway vouches for. This package holds the node's daemon
  (cached), the gateway's (apserver), the operator's tool (meshcache), and the
  lab (meshlab), which has the demo, the tutorial's map and the simulator.
depends:
  - systemd (>= 247) # for LoadCredential=
recommends:
  - ca-certificates
  - iw

contents:
  - {src: bin/cached, dst: /usr/bin/cached, file_info: {mode: 0755}}
  - {src: bin/apserver, dst: /usr/bin/apserver, file_info: {mode: 0755}}
  - {src: bin/meshcache, dst: /usr/bin/meshcache, file_info: {mode: 0755}}
  - {src: bin/meshlab, dst: /usr/bin/meshlab, file_info: {mode: 0755}}
  - {src: share, dst: /usr/share, type: tree}

  - {src: deploy/cached.toml, dst: /etc/meshcache/cached.toml, type: config, file_info: {mode: 0644}}
  # It may come to hold a database's password; postinst gives it the gateway's group.
  - {src: deploy/apserver.toml, dst: /etc/meshcache/apserver.toml, type: config, file_info: {mode: 0640}}
  - {dst: /etc/meshcache/keys, type: dir, file_info: {mode: 0700}}

  - {src: systemd/cached.service, dst: /usr/lib/systemd/system/cached.service, file_info: {mode: 0644}}
  - {src: systemd/apserver.service, dst: /usr/lib/systemd/system/apserver.service, file_info: {mode: 0644}}
  - {src: systemd/sysusers.conf, dst: /usr/lib/sysusers.d/meshcache.conf, file_info: {mode: 0644}}
  - {src: deploy/70-meshcache-gps.rules, dst: /usr/lib/udev/rules.d/70-meshcache-gps.rules, file_info: {mode: 0644}}
  - {src: deploy/networkmanager.conf, dst: /usr/share/meshcache/networkmanager.conf, file_info: {mode: 0644}}
  - {src: systemd/roadside.conf, dst: /usr/share/meshcache/roadside.conf, file_info: {mode: 0644}}

scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
  postremove: deploy/debian/postrm
