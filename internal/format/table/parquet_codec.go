package table

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/parquet-go/parquet-go/format"
	"github.com/pierrec/lz4/v4"
)

var errLongPage = errors.New("a page expands to more than it claims")

var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true))
})

// decompress holds a page to the size that it claims, which the library's codecs do not.
func decompress(codec format.CompressionCodec, packed []byte, size int) ([]byte, error) {
	// Some writers compress nothing to nothing, which is no valid stream.
	if codec == format.Uncompressed || len(packed) == 0 {
		return packed, nil
	}
	page := make([]byte, max(0, size))
	switch codec {
	case format.Snappy:
		if size, err := snappy.DecodedLen(packed); err == nil && size > len(page) {
			return nil, errLongPage
		}
		return snappy.Decode(page, packed)
	case format.Gzip:
		reader, err := gzip.NewReader(bytes.NewReader(packed))
		if err != nil {
			return nil, err
		}
		return fillPage(page, reader)
	case format.Brotli:
		return fillPage(page, brotli.NewReader(bytes.NewReader(packed)))
	case format.Zstd:
		decoder, err := zstdDecoder()
		if err != nil {
			return nil, err
		}
		return decoder.DecodeAll(packed, page[:0])
	case format.Lz4, format.Lz4Raw:
		// The older name stands for Hadoop's frames, or for a bare block.
		if codec == format.Lz4 && fillFromFrames(page, packed) {
			return page, nil
		}
		n, err := lz4.UncompressBlock(packed, page)
		return page[:n], err
	}
	return nil, fmt.Errorf("its compression, %v, is not read; write the file with Snappy or zstd", codec)
}

func fillPage(page []byte, reader io.Reader) ([]byte, error) {
	if _, err := io.ReadFull(reader, page); err != nil {
		return nil, err
	}
	// Reading on to the end also tests the stream's checksum.
	if n, err := io.CopyN(io.Discard, reader, 1); n > 0 {
		return nil, errLongPage
	} else if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return page, nil
}

// fillFromFrames reads LZ4 blocks that each follow their full and packed lengths.
func fillFromFrames(page, packed []byte) bool {
	for len(packed) >= 8 {
		size, length := int64(binary.BigEndian.Uint32(packed)), int64(binary.BigEndian.Uint32(packed[4:]))
		if packed = packed[8:]; size > int64(len(page)) || length > int64(len(packed)) {
			return false
		}
		if n, err := lz4.UncompressBlock(packed[:length], page[:size]); err != nil || int64(n) != size {
			return false
		}
		page, packed = page[size:], packed[length:]
	}
	return len(page)+len(packed) == 0
}
