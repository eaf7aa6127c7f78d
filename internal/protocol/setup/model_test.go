package setup

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/coinfold/coinfold/study"
)

func TestAStoredModelOfTheSameRunIsKeptWhateverItsVersion(t *testing.T) {
	paths, _ := filepath.Glob("../../../cmd/testdata/version-3-models/*.safetensors")
	if len(paths) == 0 {
		t.Fatal("there are no stored models")
	}
	for _, path := range paths {
		file, _ := os.ReadFile(path)
		result, err := study.Decode(file)
		if err != nil {
			t.Fatal(err)
		}
		result.Version = study.Version // as a run gives it
		if hash, stored := (Model{Result: result}).StoredAt(path); !stored || hash != hashOf(file) {
			t.Errorf("%s would be written again", path)
		}
		result.Task.Hash = "another"
		if _, stored := (Model{Result: result}).StoredAt(path); stored {
			t.Errorf("%s would be kept for another task", path)
		}
	}
}
