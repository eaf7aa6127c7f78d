package child

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
)

// errEnded reports output that stopped; the process's exit says why.
var errEnded = errors.New("closed its output")

var errTooMany = errors.New("sent more gradients than the batch has records; send one for each")

// A frameReader reads a child's answers. Its errors may quote them: see [Source.screen].
type frameReader struct {
	source *bufio.Reader
	memory io.ReaderAt // shared with the child, or nil
	heard  func()      // called after each frame
	reply  func([]byte)
}

func (r frameReader) readData(want []tensor, printed io.Writer) (dataMessage, error) {
	r.skipPrinted(printed)
	_, length, err := r.expect(tagData)
	if err != nil {
		return dataMessage{}, err
	}
	payload, err := r.readText(length)
	if err != nil {
		return dataMessage{}, err
	}
	return parseData(payload, want)
}

// skipPrinted passes on what a script printed before it began to serve. No text
// looks like a header, whose length ends in a zero byte.
func (r frameReader) skipPrinted(to io.Writer) {
	for {
		_, ended := r.source.Peek(headerSize)
		held, _ := r.source.Peek(r.source.Buffered())
		text := 0
		for text < len(held) && (ended != nil || !mayStartAnswer(held[text:])) {
			text++
		}
		if text == 0 {
			return
		}
		_, _ = to.Write(held[:text]) // a log that fails stops nothing
		_, _ = r.source.Discard(text)
	}
}

func mayStartAnswer(head []byte) bool {
	return startsTag(head, tagData, tagFail) && (len(head) < headerSize || binary.LittleEndian.Uint32(head[4:]) <= maxText)
}

func startsTag(head []byte, tags ...string) bool {
	return slices.ContainsFunc(tags, func(tag string) bool { return bytes.HasPrefix([]byte(tag), head[:min(len(head), len(tag))]) })
}

// readGradients visits at most count gradients, whatever the child sends. Each
// is copied into gradient first, where the child cannot change it.
func (r frameReader) readGradients(count int, gradient []float32, visit func([]float32)) error {
	size := 4 * int64(len(gradient))
	for count > 0 {
		tag, length, err := r.expect(tagGradient, tagSpan)
		if err != nil {
			return err
		}
		if tag == tagSpan {
			rows, err := r.readSpan(length, count, gradient, visit)
			if count -= rows; err != nil {
				return err
			}
			continue
		}
		if length != size {
			return fmt.Errorf("sent a gradient of the wrong shape: %d bytes, not the %d of %d float32 values; send one record's gradient in each frame",
				length, size, len(gradient))
		}
		if readFloats(r.source, gradient) != nil {
			return errEnded
		}
		visit(gradient)
		r.heard()
		count--
	}
	return r.readDone()
}

// readSpan visits gradients that lie in the shared memory, and lets the child use their place again.
func (r frameReader) readSpan(length int64, most int, gradient []float32, visit func([]float32)) (rows int, err error) {
	span, err := r.readText(length)
	if err != nil {
		return 0, err
	}
	if r.memory == nil || len(span) != 8 {
		return 0, fmt.Errorf("sent a %s frame that is not valid", tagSpan)
	}
	first, count := int64(binary.LittleEndian.Uint32(span)), int64(binary.LittleEndian.Uint32(span[4:]))
	if count == 0 || count > int64(most) {
		return 0, errTooMany
	}
	size := 4 * int64(len(gradient))
	shared := io.NewSectionReader(r.memory, first*size, count*size)
	for range count {
		if readFloats(shared, gradient) != nil {
			return 0, fmt.Errorf("sent a %s frame that points outside the shared memory", tagSpan)
		}
		visit(gradient)
	}
	r.heard()
	r.reply(appendHeader(nil, tagNext, 0))
	return int(count), nil
}

// readItems visits count answers of one size.
func (r frameReader) readItems(count, size int, visit func([]byte)) error {
	item := make([]byte, size)
	for range count {
		_, length, err := r.expect(tagItem)
		if err != nil {
			return err
		}
		if length != int64(size) {
			return fmt.Errorf("sent an %s frame of %d bytes, not %d", tagItem, length, size)
		}
		if _, err := io.ReadFull(r.source, item); err != nil {
			return errEnded
		}
		visit(item)
		r.heard()
	}
	return r.readDone()
}

func (r frameReader) readDone() error {
	_, length, err := r.expect(tagDone)
	if err == nil && length != 0 {
		return fmt.Errorf("sent a %s frame that is not empty", tagDone)
	}
	return err
}

// expect reads a header with one of the given tags.
func (r frameReader) expect(want ...string) (tag string, length int64, err error) {
	// Look at each byte as it comes, so that a short print is seen at once.
	var head []byte
	for size := 1; size <= headerSize; size++ {
		if head, err = r.source.Peek(size); err != nil {
			return "", 0, errEnded
		}
		if !startsTag(head, tagData, tagGradient, tagSpan, tagItem, tagDone, tagFail) {
			return "", 0, r.stray()
		}
	}
	tag, length = string(head[:4]), int64(binary.LittleEndian.Uint32(head[4:]))
	// Four characters of text read as a length of 160 MiB or more.
	if length > maxText && (tag != tagGradient || head[7] >= '\n') {
		return "", 0, r.stray() // a line such as "DONE loading"
	}
	if _, err := r.source.Discard(headerSize); err != nil {
		return "", 0, err
	}
	switch {
	case slices.Contains(want, tag):
		return tag, length, nil
	case tag == tagFail:
		message, err := r.readText(length)
		if err != nil {
			return "", 0, err
		}
		return "", 0, fmt.Errorf("failed: %.500q", message)
	case tag == tagDone && want[0] == tagGradient:
		return "", 0, errors.New("sent fewer gradients than the batch has records; send one for each")
	case (tag == tagGradient || tag == tagSpan) && want[0] == tagDone:
		return "", 0, errTooMany
	}
	return "", 0, fmt.Errorf("sent a %s frame where %s was due", tag, want[0])
}

func (r frameReader) readText(length int64) ([]byte, error) {
	text := make([]byte, length)
	if _, err := io.ReadFull(r.source, text); err != nil {
		return nil, errEnded
	}
	return text, nil
}

// stray describes bytes that start no frame. It shows them only as far as they
// are text, since the rest may be part of a gradient.
func (r frameReader) stray() error {
	const remedy = "its standard output carries the protocol, so print to standard error"
	text, _ := r.source.Peek(min(r.source.Buffered(), 60))
	text = bytes.TrimLeft(text, "\r\n\t")
	if end := bytes.IndexFunc(text, func(char rune) bool { return char < ' ' || char > '~' }); end >= 0 {
		text = text[:end]
	}
	if len(text) == 0 {
		return errors.New("wrote bytes that are not a frame; " + remedy)
	}
	return fmt.Errorf("printed %q; %s", text, remedy)
}
