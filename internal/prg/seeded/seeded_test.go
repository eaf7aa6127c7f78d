package seeded

import "testing"

// Starting weights come from here, so a stored task needs the same stream for ever. OpenSSL gave the value.
func TestInvariant7AStreamIsPinned(t *testing.T) {
	const want = 0xb97db7a256a4cd78
	if got := Stream(1, "a").Uint64(); got != want {
		t.Errorf("got %#x, want %#x", got, uint64(want))
	}
	if Stream(2, "a").Uint64() == want || Stream(1, "b").Uint64() == want {
		t.Error("another seed or label gives the same stream")
	}
}
