package store

import (
	"errors"
	"fmt"
	"strings"
	"syscall"

	"github.com/meshcache/meshcache/internal/model/item"
)

// Reasons why a file cannot be used.
var (
	ErrLocked      = errors.New("another process is using it")
	ErrNewerFormat = errors.New("it was written by a newer meshcache")
	ErrDamagedFile = errors.New("the file is damaged")
)

var errClosed = fmt.Errorf("%w: the store is closed", item.ErrGone)

// diskError marks a lack of space as item.ErrDiskFull. It compares text
// because bbolt flattens the errors that it meets while growing a file.
func diskError(err error) error {
	if err == nil || errors.Is(err, item.ErrDiskFull) {
		return err
	}
	for _, errno := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG} {
		if strings.HasSuffix(err.Error(), errno.Error()) {
			return fmt.Errorf("%w: %w", item.ErrDiskFull, err)
		}
	}
	return err
}
