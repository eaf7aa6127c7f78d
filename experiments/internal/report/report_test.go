package report

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/experiments/internal/chart"
)

func TestPageIsSelfContainedAndKeepsTextAsText(t *testing.T) {
	table := NewTable("name", "value")
	table.Add("<script>a,b", Number(1234567.89))
	figure := &chart.Figure{Panels: []chart.Panel{{Series: []chart.Series{{Points: []chart.Point{chart.At(1, 1)}}}}}}
	dir := filepath.Join(t.TempDir(), "new")
	path, err := Report{Title: "<script>", Sections: []Section{{Name: "part", Figure: figure, Table: table}}}.Write(dir)
	if err != nil {
		t.Fatal(err)
	}
	read := func(path string) string {
		content, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		return string(content)
	}
	page := read(path)
	if strings.Contains(page, "<script") {
		t.Error("text became markup")
	}
	links := regexp.MustCompile(`(?:src|href)="(.{5})`).FindAllStringSubmatch(page, -1)
	if len(links) != 2 || links[0][1] != "data:" || links[1][1] != "data:" {
		t.Errorf("the page refers to %v, want the picture and the table as data", links)
	}
	if got, want := read(filepath.Join(dir, "part.csv")), "name,value\n\"<script>a,b\",1234570\n"; got != want {
		t.Errorf("CSV is %q, want %q", got, want)
	}
	if !strings.HasPrefix(read(filepath.Join(dir, "part.png")), "\x89PNG") {
		t.Error("part.png is not a PNG")
	}
}

func TestRaggedTableIsRefused(t *testing.T) {
	table := NewTable("a", "b")
	table.Add("1")
	if _, err := table.CSV(); err == nil {
		t.Error("a short row was written")
	}
}
