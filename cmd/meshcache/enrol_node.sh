# Sets up a node, as root, from the files that `meshcache enrol --ssh` has put beside it.
set -eu
cd "$(dirname "$0")"
config=/etc/meshcache/cached.toml

# Each line of a file takes the place of the one with its key, so the comments stay.
set_keys() {
	awk -F ' *= *' 'NR == FNR { new[$1] = $0; next }
		$1 in new { print new[$1]; delete new[$1]; next }
		{ print }
		END { for (key in new) print new[key] }' "$1" $config >merged
	cat merged >$config
}

[ ! -e package.deb ] || dpkg --force-confold --install package.deb >/dev/null
if ! command -v meshcache >/dev/null; then
	echo "meshcache is not installed on the node: name its package with --package" >&2
	exit 1
fi
meshcache enrol --into /etc/meshcache/keys <enrolment
set_keys settings
systemctl --quiet enable cached
systemctl restart cached
meshcache status | sed -n 1,2p

# This session may run over the mesh's interface, so that is taken only once it has ended.
[ -e wifi ] || exit 0
set_keys wifi
if [ -d /etc/NetworkManager/conf.d ]; then
	printf '[keyfile]\nunmanaged-devices+=interface-name:%s\n' "$(cat iface)" >/etc/NetworkManager/conf.d/meshcache.conf
fi
systemd-run --quiet --on-active=2 --timer-property=AccuracySec=1 \
	sh -c 'systemctl try-reload-or-restart NetworkManager; systemctl restart cached'
