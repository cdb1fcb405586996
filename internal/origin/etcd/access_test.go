package etcd

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/meshcache/meshcache/internal/model/item"
	"github.com/meshcache/meshcache/internal/origin/remote"
	"github.com/meshcache/meshcache/internal/origin/servertest"
)

func TestAddress(t *testing.T) {
	a, err := parseAddress("etcd://a,b:1,[::1]")
	if err != nil || a.prefix != "/meshcache/" || a.tls != nil || !slices.Equal(a.endpoints, []string{"a:2379", "b:1", "[::1]:2379"}) {
		t.Errorf("got %+v, %v", a, err)
	}
	for rest, cause := range map[string]string{
		"":                     "no member",
		"a,,b":                 "HOST:PORT",
		"::1":                  "brackets",
		"a:http":               "not a number",
		"a?ssl=1":              `"ssl"`,
		"a?tls=perhaps":        "true or false",
		"a?tls=false&cacert=x": "tls=false",
		"a?cacert=/dev/null":   "no PEM",
		"a?cert=x":             "go together",
	} {
		_, err := parseAddress("etcd://me:" + servertest.Password + "@" + rest)
		servertest.WantError(t, err, cause)
	}
}

func FuzzStoredValues(f *testing.F) {
	f.Add(encode(head{Format: format, Write: "w"}))
	f.Add(encode(record{Size: 1, Hash: make([]byte, 32), Sums: make([]byte, 32)}))
	f.Fuzz(func(t *testing.T, value string) {
		kv := &mvccpb.KeyValue{Value: []byte(value), ModRevision: 7}
		if h, err := decodeHead(kv); err == nil && (h.Format != format || h.revision != 7) {
			t.Fatalf("accepted %+v", h)
		}
		if r, err := decodeRecord(kv); err == nil && r.meta("k").Size > item.MaxWhole {
			t.Fatalf("accepted %+v", r)
		}
	})
}

// certificate makes one that is its own authority, for both ends on loopback.
func certificate(t *testing.T) (cert, key string, config *tls.Config) {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{
		NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	template.Subject.Organization = []string{"test"}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	cert, key = filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	must(t, os.WriteFile(cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}), 0o600))
	must(t, os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600))
	config, err = loadTLS(cert, cert, key)
	must(t, err)
	return cert, key, config
}

func TestTLSAndPasswords(t *testing.T) {
	cert, key, config := certificate(t)
	members := servertest.StartEtcd(t, 1, config,
		"--cert-file", cert, "--key-file", key, "--client-cert-auth", "--trusted-ca-file", cert, "--bcrypt-cost", "4")
	ctx, admin := t.Context(), members[0].Client
	ok := func(_ any, err error) { must(t, err) }
	for _, name := range []string{"root", "ap"} {
		ok(admin.UserAdd(ctx, name, servertest.Password))
		ok(admin.RoleAdd(ctx, name))
		ok(admin.UserGrantRole(ctx, name, name))
	}
	ok(admin.RoleGrantPermission(ctx, "ap", "/ours/", clientv3.GetPrefixRangeEnd("/ours/"), clientv3.PermissionType(clientv3.PermReadWrite)))
	ok(admin.AuthEnable(ctx))

	url := func(login, prefix string) string {
		return strings.Replace(members.URL(prefix), "://", "://"+login, 1) + "?cert=" + cert + "&key=" + key + "&cacert=" + cert
	}
	login := "ap:" + servertest.Password + "@"
	for url, cause := range map[string]string{
		url("ap:x"+servertest.Password+"@", "ours"): "authentication failed",
		url(login, "theirs"):                        "permission denied",
		url("", "ours"):                             "permission denied",
	} {
		_, err := Open(ctx, url, quiet)
		servertest.WantError(t, err, cause)
	}
	untrusting, _, _ := strings.Cut(url(login, "ours"), "&cacert")
	_, err := open(t, untrusting).Stat(ctx, "k")
	servertest.WantError(t, err, "unknown authority")

	db := open(t, url(login, "ours"))
	reports := servertest.Listen(t, db)
	servertest.Put(t, db, "k", nil)
	reports.Want("k")

	// Setting a password ends that user's logins.
	root, err := clientv3.New(clientv3.Config{Endpoints: []string{members[0].Address}, TLS: config, Username: "root", Password: servertest.Password})
	must(t, err)
	ok(root.UserChangePassword(ctx, "ap", servertest.Password))
	must(t, root.Close())
	reports.Want()

	// So may a restart.
	members.Kill()
	late := open(t, url(login, "ours"))
	_, err = late.Stat(ctx, "k")
	servertest.WantError(t, err, "connection refused")
	members.Start()
	servertest.Put(t, late, "k", servertest.Noise(remote.BlockSize+1))
	reports.Want("k")
	now, err := db.collect(ctx, 0)
	must(t, err)
	ok(db.collect(ctx, now))
}

func TestFullCluster(t *testing.T) {
	db := open(t, servertest.StartEtcd(t, 1, nil, "--quota-backend-bytes", "2000000").URL(""))
	servertest.Put(t, db, "k", []byte("kept"))
	servertest.Eventually(t, func(context.Context) bool {
		_, err := servertest.Write(t, db, "large", servertest.Noise(1<<20))
		return errors.Is(err, item.ErrDiskFull)
	})
	servertest.WantItem(t, db, "k", []byte("kept"))
}
