//go:build !unix

package cli

// abortOnCrash can do nothing on Windows, where Go's abort has status 2 too.
func abortOnCrash() {}
