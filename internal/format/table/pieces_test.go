package table

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/parquet-go/parquet-go"
)

func TestAFoldersCellsKeepTheirKinds(t *testing.T) {
	type first struct {
		Note string  `parquet:"note"`
		Dose float64 `parquet:"dose"`
	}
	type second struct {
		Dose string `parquet:"dose"`
		Note string `parquet:"note"`
	}
	dir := t.TempDir()
	in := func(folder string) string {
		sure(0, os.Mkdir(filepath.Join(dir, folder), 0o700))
		return filepath.Join(dir, folder, "part-0.parquet")
	}
	sure(0, parquet.WriteFile(in("at=12%3A30"), []first{{"a,\"\nb", 1.234}}))
	sure(0, parquet.WriteFile(in("at=__HIVE_DEFAULT_PARTITION__"), []second{{"1.234", ","}}))
	folder := sure(Open(dir))
	defer folder.Close()
	got := string(sure(io.ReadAll(sure(sure(folder.Parts())[0].Open(nil)))))
	if want := "note,dose,at\n" + `"a,"" b",1.234,"12:30",` + "\n" + `",","1.234",,` + "\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
