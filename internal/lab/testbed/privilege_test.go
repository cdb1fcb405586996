package testbed

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestAdviceNamesTheSettingInTheWay(t *testing.T) {
	for _, c := range []struct{ file, value, want string }{
		{"kernel/apparmor_restrict_unprivileged_userns", "1\n", "sysctl kernel.apparmor_restrict_unprivileged_userns=0"},
		{"kernel/unprivileged_userns_clone", "0\n", "sysctl kernel.unprivileged_userns_clone=1"},
		{"user/max_user_namespaces", "0\n", "sysctl user.max_user_namespaces=1000"},
		{"user/max_user_namespaces", "1000\n", "--cap-add SYS_ADMIN"},
	} {
		if got := namespaceAdvice(fstest.MapFS{c.file: {Data: []byte(c.value)}}); !strings.Contains(got, c.want) {
			t.Errorf("with %s at %q the advice is %q", c.file, c.value, got)
		}
	}
}
