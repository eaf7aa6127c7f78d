package dataset

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"
)

const (
	mirrorVariable = "COINFOLD_MNIST_MIRROR"
	defaultMirror  = "https://ossci-datasets.s3.amazonaws.com/mnist"
	// downloadTimeout lets the largest file arrive at 300 kbit/s.
	downloadTimeout = 5 * time.Minute
)

// download fetches into dir those files that are missing or damaged there.
func download(ctx context.Context, mirror, dir string, files []pinnedFile) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, file := range files {
		path, address := filepath.Join(dir, file.name), strings.TrimRight(mirror, "/")+"/"+file.name
		if file.verify(path) == nil {
			continue
		}
		if err := file.fetch(ctx, address, path); err != nil {
			return fmt.Errorf("downloading %s: %w; set %s to another mirror", file.name, err, mirrorVariable)
		}
	}
	return nil
}

// fetch renames the file into place only once verified, so neither an
// interruption nor a second process leaves a bad file in the cache.
func (p pinnedFile) fetch(ctx context.Context, address, path string) error {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	// Otherwise a server that labels .gz files as gzip-encoded has them unpacked.
	request.Header.Set("Accept-Encoding", "identity")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", request.URL.Host, response.Status)
	}
	partial, err := os.CreateTemp(filepath.Dir(path), ".partial-*")
	if err != nil {
		return err
	}
	if err = errors.Join(p.copy(partial, response.Body), partial.Close()); err == nil {
		err = os.Rename(partial.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(partial.Name()))
	}
	return nil
}
