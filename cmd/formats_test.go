package cmd

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// testdata/version-1 is a finished task as the first release stored it, with keys made
// for this test. Every later release must open it, so never write it afresh.
func TestVersion1FilesStillOpen(t *testing.T) {
	const model = "1bcc615bdc682e90e515e2b2c2706404df75230b825a790bc93a0114b997e65b"
	must(t, build())
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", "version-1"))))
	for name, arguments := range map[string][]string{
		"north":  {"flagg", "serve", "--listen", "127.0.0.1:0", "--linger", "1ms"},
		"clinic": {"flclient", "run", "--data", "clinic.csv"},
	} {
		key, err := os.ReadFile(filepath.Join(dir, name+".key"))
		must(t, err)
		keyPath := filepath.Join(t.TempDir(), "private.key") // git does not keep a file private
		must(t, os.WriteFile(keyPath, key, 0o600))
		command := exec.Command(filepath.Join(binDir, arguments[0]),
			append(arguments[1:], "--task", "task.toml", "--key", keyPath, "--state", name, "--json")...)
		command.Dir, command.Stderr = dir, t.Output()
		output, err := command.Output()
		must(t, err)
		var got result
		must(t, json.Unmarshal(output, &got))
		if got.ModelSHA256 != model || got.Rounds != 30 || got.ReleasesCharged+got.Uploads != 30 {
			t.Errorf("%s reports %+v", name, got)
		}
	}
}
