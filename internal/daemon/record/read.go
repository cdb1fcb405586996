package record

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/meshcache/meshcache/internal/host/textfile"
)

// ErrTooLong says that a log has more entries than its reader allowed.
var ErrTooLong = errors.New("the log has too many entries")

// Log is what could be read of a folder.
type Log struct {
	Runs     []*RunLog // in the order of their segments
	Problems []string  // each names its file
	Entries  int
}

// RunLog is what is left of one run.
type RunLog struct {
	Run
	Entries []Entry // by rising Seq, which has gaps where any are missing
	Lost    uint64  // by the writer's own count
}

// Load reads the log in dir, of at most limit entries. Damage is no error.
func Load(dir string, limit int) (*Log, error) {
	found, err := segments(dir)
	if err != nil {
		return nil, err
	}
	l := &Log{}
	for i, s := range found {
		if i > 0 && s.number > found[i-1].number+1 {
			l.addProblem(s.name, "the segment before it is missing")
		}
		f, err := os.Open(filepath.Join(dir, s.name))
		if err == nil {
			err = l.scan(s.name, f, limit)
			f.Close()
		}
		if errors.Is(err, ErrTooLong) {
			return nil, err
		} else if err != nil {
			l.addProblem(s.name, "%v", err)
		}
	}
	return l, nil
}

func (l *Log) addProblem(name, format string, args ...any) {
	l.Problems = append(l.Problems, name+": "+fmt.Sprintf(format, args...))
}

// scan reads one segment.
func (l *Log) scan(name string, r io.Reader, limit int) error {
	var (
		run           *RunLog
		damaged, tail int // lines before the last intact one, and after it
	)
	in := bufio.NewReaderSize(textfile.NewReader(r), maxLine)
	for {
		line, err := in.ReadSlice('\n')
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
		if len(line) == 0 {
			break
		}
		e, format, ok := parse(line)
		switch {
		case format > Format:
			return fmt.Errorf("it has format %d, and this program reads format %d; use a newer one", format, Format)
		case ok && e.Run != nil:
			run = l.open(*e.Run)
		case !ok || run == nil:
			tail++
			continue
		case e.Lost != nil:
			run.Lost = max(run.Lost, e.Lost.Entries)
		case e.Seq > run.lastSeq():
			l.Entries++
			if l.Entries > limit {
				return ErrTooLong
			}
			run.Entries = append(run.Entries, e)
		}
		damaged, tail = damaged+tail, 0
	}
	switch {
	case run == nil:
		return errors.New("it is empty or its first line is damaged, so none of it can be used")
	case damaged > 0:
		l.addProblem(name, "damaged lines were skipped: %d", damaged+tail)
	case tail > 0:
		l.addProblem(name, "its end is torn, as after a power cut; the rest is sound")
	}
	return nil
}

// parse returns a line's entry, and its format if it opens a segment.
func parse(line []byte) (e Entry, format int, ok bool) {
	// A power cut can leave zeros where blocks were never written.
	line = line[bytes.LastIndexByte(line, 0)+1:]
	text, ok := stripChecksum(bytes.TrimRight(line, "\r\n"))
	if !ok {
		return e, 0, false
	}
	err := json.Unmarshal(text, &e) // which fills in what it can of another format
	if e.Run != nil {
		format = e.Run.Format
	}
	return e, format, err == nil && e.valid()
}

func (l *Log) open(run Run) *RunLog {
	if n := len(l.Runs); n == 0 || l.Runs[n-1].ID != run.ID {
		l.Runs = append(l.Runs, &RunLog{Run: run})
	}
	return l.Runs[len(l.Runs)-1]
}

func (r *RunLog) lastSeq() uint64 {
	if len(r.Entries) == 0 {
		return 0
	}
	return r.Entries[len(r.Entries)-1].Seq
}

// Missing returns how many entries are gone from before the first that is
// left, and from between those that are.
func (r *RunLog) Missing() (before, between uint64) {
	if len(r.Entries) == 0 {
		return 0, 0
	}
	before = r.Entries[0].Seq - 1
	return before, r.lastSeq() - before - uint64(len(r.Entries))
}
