package audit

import (
	"flag"
	"fmt"
	"go/build"
	"maps"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const guidePage = "docs/auditing.md"

var update = flag.Bool("update", false, "rewrite the figures of "+guidePage)

// A guide is the auditor's guide, as far as tests can hold it to the tree. Paths are from the top of the module.
type guide struct {
	lines []string
	rows  []*row
	// glue has the rows that name trusted files of packages that are not audited.
	glue []*row
	// listed has each portable file on a reading list.
	listed map[string]*row
	// called and uncalled have the files and packages that the page excuses.
	called, uncalled map[string]bool
}

// A row is one entry of a reading list.
type row struct {
	line          int
	list, pkgName string
	files         []string
}

var listRow = regexp.MustCompile("^\\| \\d+ \\| `([^`]+)` \\| [\\d,]+ \\|([^|]*)\\|")

var glueRow = regexp.MustCompile("^\\| [a-z][^|]* \\| [\\d,]+ \\| (`[^|]*\\.go`) \\|$")

func names(cell string) (found []string) {
	for _, name := range captures("`([^`]+)`", cell) {
		found = append(found, name[0])
	}
	return found
}

func readGuide(t *testing.T) *guide {
	t.Helper()
	g := &guide{lines: strings.Split(read(t, root, guidePage), "\n"), listed: map[string]*row{}, called: map[string]bool{}, uncalled: map[string]bool{}}
	var list, heading string
	for number, line := range g.lines {
		if title, ok := strings.CutPrefix(line, "## "); ok {
			list = title
		}
		if strings.HasPrefix(line, "#") {
			heading = strings.TrimLeft(line, "# ")
		}
		excused := map[string]map[string]bool{"Called, but checked": g.called, "Never called": g.uncalled}[heading]
		if cells := listRow.FindStringSubmatch(line); cells != nil {
			r := &row{line: number, list: list, pkgName: cells[1]}
			for _, file := range names(cells[2]) {
				r.files = append(r.files, path.Join(r.pkgName, file))
			}
			g.rows = append(g.rows, r)
		} else if cells := glueRow.FindStringSubmatch(line); cells != nil {
			g.glue = append(g.glue, &row{line: number, list: list, files: names(cells[1])})
		} else if excused != nil && strings.HasPrefix(line, "| `") {
			for _, name := range names(strings.Split(line, "|")[1]) {
				excused[name] = true
			}
		}
	}
	g.place(t)
	return g
}

// place gives each file its row: the one that names it, or else its package's that names none.
func (g *guide) place(t *testing.T) {
	t.Helper()
	var open []*row
	for _, r := range g.rows {
		if r.files == nil {
			open = append(open, r)
		}
		for _, file := range r.files {
			if g.accountsFor(file) || !slices.Contains(sourcesOf(t, r.pkgName).portable, file) {
				t.Fatalf("%s names %s twice, or it is no portable source", guidePage, file)
			}
			g.listed[file] = r
		}
	}
	for _, r := range open {
		for _, file := range sourcesOf(t, r.pkgName).portable {
			if !g.accountsFor(file) {
				g.listed[file], r.files = r, append(r.files, file)
			}
		}
		if r.files == nil {
			t.Fatalf("%s has a row for %s with no files left", guidePage, r.pkgName)
		}
	}
}

func (g *guide) accountsFor(file string) bool {
	return g.listed[file] != nil || g.called[file] || g.uncalled[file]
}

// audited returns the packages of the reading lists, with their listed lines.
func audited(t *testing.T) map[string]int {
	t.Helper()
	lines := map[string]int{}
	for _, r := range readGuide(t).rows {
		lines[r.pkgName] += count(t, r.files)
	}
	for _, heart := range []string{"mpc", "mpc/ot", "noise", "noise/internal/secure", "internal/update", "internal/mechanism", "privacy",
		"internal/protocol/round", "internal/protocol/link", "internal/transport/pinned"} {
		if lines[heart] == 0 {
			t.Fatalf("%s does not list %s", guidePage, heart)
		}
	}
	return lines
}

// sources are a package's files for all systems, without tests.
type sources struct {
	portable                         []string // built with the purego tag
	amd64, generator, arm64, calling []string
}

func sourcesOf(t *testing.T, name string) (s sources) {
	t.Helper()
	built := func(file string) bool {
		return slices.ContainsFunc([]string{"linux", "darwin", "windows"}, func(system string) bool {
			context := build.Context{GOOS: system, GOARCH: "amd64", Compiler: "gc", BuildTags: []string{"purego"}}
			match, _ := context.MatchFile(filepath.Join(root, name), file)
			return match
		})
	}
	generators, _ := filepath.Glob(filepath.Join(root, name, "_gen", "*.go"))
	for _, found := range generators {
		s.generator = append(s.generator, path.Join(name, "_gen", filepath.Base(found)))
	}
	for _, found := range glob(t, path.Join(name, "*")) {
		base := filepath.Base(found)
		switch file := path.Join(name, base); {
		case strings.HasSuffix(base, "_test.go"), path.Ext(base) != ".go" && path.Ext(base) != ".s":
		case built(base):
			s.portable = append(s.portable, file)
		case strings.HasSuffix(base, "_amd64.s"):
			s.amd64 = append(s.amd64, file)
		case strings.HasSuffix(base, "_arm64.s"):
			s.arm64 = append(s.arm64, file)
		default:
			s.calling = append(s.calling, file)
		}
	}
	return s
}

func count(t *testing.T, files []string) (lines int) {
	t.Helper()
	for _, file := range files {
		lines += strings.Count(read(t, root, file), "\n")
	}
	return lines
}

// find returns the line that begins with prefix.
func (g *guide) find(t *testing.T, prefix string) int {
	t.Helper()
	line := slices.IndexFunc(g.lines, func(line string) bool { return strings.HasPrefix(line, prefix) })
	if line < 0 {
		t.Fatalf("%s has no row that begins %s", guidePage, prefix)
	}
	return line
}

func TestEveryFileOfAnAuditedPackageIsListedOrExplained(t *testing.T) {
	g := readGuide(t)
	for name := range audited(t) {
		for _, file := range sourcesOf(t, name).portable {
			if !g.accountsFor(file) {
				t.Errorf("%s neither lists nor explains %s", guidePage, file)
			}
		}
	}
	for _, name := range slices.Concat(slices.Collect(maps.Keys(g.called)), slices.Collect(maps.Keys(g.uncalled))) {
		if _, err := os.Stat(filepath.Join(root, name)); err != nil {
			t.Errorf("%s explains %s: %v", guidePage, name, err)
		}
	}
}

func TestTheGuidesFiguresAreCurrent(t *testing.T) {
	g := readGuide(t)
	hold := func(line, column, want, slack int) {
		cells := strings.Split(g.lines[line], "|")
		stated, _ := strconv.Atoi(strings.NewReplacer(",", "", " ", "").Replace(cells[column]))
		cells[column] = " " + figure(want) + " "
		if g.lines[line] = strings.Join(cells, "|"); max(stated-want, want-stated) > slack && !*update {
			t.Errorf("%s:%d says %d. Run go test ./internal/audit -update, to get:\n%s", guidePage, line+1, stated, g.lines[line])
		}
	}
	holdLines := func(line, column, lines int) { hold(line, column, (lines+5)/10*10, 10+lines/20) }
	totals := map[string]int{}
	for number, r := range g.rows {
		lines := count(t, r.files)
		totals[r.list] += lines
		hold(r.line, 1, number+1, 0)
		holdLines(r.line, 3, lines)
	}
	for _, r := range g.glue {
		lines := count(t, r.files)
		totals[r.list] += lines
		holdLines(r.line, 2, lines)
	}
	for list, lines := range totals {
		holdLines(g.find(t, "| ["+list+"]"), 2, lines)
	}
	for name := range audited(t) {
		if s := sourcesOf(t, name); len(s.amd64)+len(s.arm64)+len(s.calling) > 0 {
			for column, files := range [][]string{s.amd64, s.generator, s.arm64, s.calling} {
				holdLines(g.find(t, "| `"+name+"` |"), 2+column, count(t, files))
			}
		}
	}
	if *update {
		if err := os.WriteFile(filepath.Join(root, guidePage), []byte(strings.Join(g.lines, "\n")), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func figure(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%d,%03d", n/1000, n%1000)
}
