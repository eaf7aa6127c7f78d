package table

import (
	"errors"
	"io"
)

// A small file may be made to expand without end. These limits stop it, and no real table.
const (
	leastExpansion = 256 << 20 // bytes that any file may expand to
	mostExpansion  = 200       // times its size, past that
	maxInMemory    = 1 << 30   // bytes of an unpacked workbook, or of a container inside another
	maxMembers     = 1000      // of an archive
	maxLine        = 4 << 20   // bytes of a sheet's row, and of one tag or text in a workbook
)

var errTooLarge = errors.New("the file expands past the limit, which is 256 MiB or 200 times its size, and 1 GiB for a workbook; if it is a real table, save it as plain CSV")

var errLongRow = errors.New("it is over 4 MiB long; check that this is a table")

func expansionLimit(size int64) int64 { return max(leastExpansion, mostExpansion*size) }

type counter struct {
	source io.Reader
	count  int64
}

func (c *counter) Read(buffer []byte) (int, error) {
	n, err := c.source.Read(buffer)
	c.count += int64(n)
	return n, err
}

// limited fails where an io.LimitedReader would end, as if the table were whole.
type limited struct {
	counter
	limit func() int64
}

func (l *limited) Read(buffer []byte) (int, error) {
	if l.count > l.limit() {
		return 0, errTooLarge
	}
	return l.counter.Read(buffer)
}
