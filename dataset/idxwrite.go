package dataset

import (
	"bufio"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
)

// WriteIDX writes a set to images.idx.gz and labels.idx.gz in dir, where [Load]
// finds them. It creates dir if needed and never overwrites a file. Labels are
// written as they are held, so classes are written as their indices.
func WriteIDX(dir string, set *Set) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("writing records: %w", err)
	}
	images := filepath.Join(dir, "images.idx.gz")
	err := writeIDXFile(images, set.Len(), set.store.shape, func(i int, values []float32) { set.Record(i, values) })
	if err != nil {
		return fmt.Errorf("writing records: %w", err)
	}
	err = writeIDXFile(filepath.Join(dir, "labels.idx.gz"), set.Len(), nil, func(i int, values []float32) { values[0] = set.Label(i) })
	if err != nil {
		return fmt.Errorf("writing labels: %w", errors.Join(err, os.Remove(images)))
	}
	return nil
}

func writeIDXFile(path string, count int, shape []int, read func(i int, values []float32)) error {
	values := make([]float32, product(shape))
	kind := byte(idxBytes)
	for i := 0; i < count && kind == idxBytes; i++ {
		if read(i, values); !allBytes(values) {
			kind = idxFloats
		}
	}
	encoded := binary.BigEndian.AppendUint32([]byte{0, 0, kind, byte(1 + len(shape))}, uint32(count))
	for _, size := range shape {
		encoded = binary.BigEndian.AppendUint32(encoded, uint32(size))
	}

	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(file)
	compressed, _ := gzip.NewWriterLevel(buffered, gzip.BestSpeed) // fails only on a bad level
	_, err = compressed.Write(encoded)
	for i := 0; i < count && err == nil; i++ {
		read(i, values)
		encoded = encoded[:0]
		for _, value := range values {
			if kind == idxBytes {
				encoded = append(encoded, byte(value))
			} else {
				encoded = binary.BigEndian.AppendUint32(encoded, math.Float32bits(value))
			}
		}
		_, err = compressed.Write(encoded)
	}
	if err := errors.Join(err, compressed.Close(), buffered.Flush(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
