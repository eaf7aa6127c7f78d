package cmd

import (
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

func TestHTTPFollowsARunningServer(t *testing.T) {
	f := newFederation(t)
	f.startWith("north", "--http", "127.0.0.1:0", "--test-data", "test.csv")
	var url string
	f.await("the page's address", func() bool {
		url = regexp.MustCompile(`http://\S+:\d+`).FindString(f.log("north"))
		return url != ""
	})
	awaitText := func(path, text string) {
		t.Helper()
		f.await(text, func() bool {
			response, err := http.Get(url + path)
			must(t, err)
			body, err := io.ReadAll(response.Body)
			must(t, err)
			must(t, response.Body.Close())
			return response.StatusCode == http.StatusOK && strings.Contains(string(body), text)
		})
	}
	awaitText("/healthz", "ok: connecting")
	awaitText("/", "waiting for <bdi>south</bdi>")

	f.start("south", "clinic")
	f.pace().runTo(3)
	awaitText("/metrics", "coinfold_test_accuracy ")
	awaitText("/", "Aggregators: 2 of 2 connected")
}
