// Package redact takes secrets out of text: those that a URL seems to hold, and those that it is
// given. It touches nothing outside itself.
package redact

import (
	"errors"
	"regexp"
)

// People paste passwords unescaped, so no character but the last @ ends one.
var (
	userinfo  = regexp.MustCompile(`(://)[^\n]*@`)
	parameter = regexp.MustCompile(`(?i)((?:password|secret|token|key)=)[^&\s"]+`)
	header    = regexp.MustCompile(`([#&]header=)[^&\n]+`) // an option of a site, whose value may hold spaces
)

// Text hides the user and password of each URL in s, added headers, and parameters that are
// named like secrets. It would rather hide too much.
func Text(s string) string {
	s = userinfo.ReplaceAllString(header.ReplaceAllString(s, "${1}xxxxx"), "${1}xxxxx@")
	return parameter.ReplaceAllString(s, "${1}xxxxx")
}

// Error returns err itself if it shows no secret, and otherwise only its cleaned text.
func Error(err error) error {
	if err == nil || Text(err.Error()) == err.Error() {
		return err
	}
	return errors.New(Text(err.Error()))
}
