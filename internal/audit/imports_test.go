package audit

import (
	"go/parser"
	"go/scanner"
	"go/token"
	"go/types"
	"maps"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// outside is what no audited package may reach, whatever the page says: gradient engines, file parsers and insecure modes.
var outside = regexp.MustCompile(`^(model|dataset|study|training|noise/internal/(scaled|known)|privacy/attack|` +
	`internal/(task|cheat)|internal/format/(keyfile|safetensors|table|textfile|tomlcodes)|cmd|experiments)`)

func TestListedFilesImportOnlyEachOtherAndWhatTheGuideNames(t *testing.T) {
	g, core := readGuide(t), audited(t)
	libraries := captures("(?m)^\\| `([a-z]+\\.[a-z.]+/[^`]+)` \\|", read(t, root, guidePage))
	for name := range core {
		if outside.MatchString(name) {
			t.Errorf("%s is a gradient engine, a file parser or an insecure mode", name)
		}
		s := sourcesOf(t, name)
		for _, file := range slices.Concat(s.portable, s.calling) {
			if g.called[file] || g.uncalled[file] {
				continue
			}
			for _, imported := range importsOf(t, file) {
				own, isOwn := strings.CutPrefix(imported, module)
				host, _, _ := strings.Cut(imported, "/")
				named := slices.ContainsFunc(libraries, func(library []string) bool { return strings.HasPrefix(imported+"/", library[0]+"/") })
				switch {
				case isOwn && core[own] == 0 && !g.called[own], !isOwn && strings.Contains(host, ".") && !named:
					t.Errorf("%s imports %s, which %s does not list", file, imported, guidePage)
				case strings.HasPrefix(imported, "math/rand"):
					t.Errorf("%s imports %s", file, imported)
				}
			}
		}
	}
}

func importsOf(t *testing.T, file string) (paths []string) {
	t.Helper()
	parsed, err := parser.ParseFile(token.NewFileSet(), filepath.Join(root, file), nil, parser.ImportsOnly)
	if err != nil {
		t.Fatal(err)
	}
	for _, spec := range parsed.Imports {
		paths = append(paths, strings.Trim(spec.Path.Value, `"`))
	}
	return paths
}

// Imports do not divide one package, so this looks at what each declaration names.
func TestFilesOnNoListStayApartFromTheListedOnes(t *testing.T) {
	g := readGuide(t)
	p, crossings := loadProgram(t, slices.Sorted(maps.Keys(audited(t)))), 0
	for user, uses := range p.uses {
		from := p.fileOf(user)
		excused := g.called[from] || g.uncalled[from]
		if excused && user.Name() == "init" {
			t.Errorf("%s is on no list, and runs at every start", from)
		}
		for _, used := range uses {
			to := p.fileOf(used)
			_, variable := used.(*types.Var)
			switch {
			case g.listed[from] != nil && g.uncalled[to]:
				t.Errorf("%s names %s, and %s says that %s is never called", from, used.Name(), guidePage, to)
			case g.listed[from] != nil && g.called[to]:
				crossings++
			case excused && g.listed[to] != nil && variable && used.Parent() == used.Pkg().Scope() && !strings.HasPrefix(strings.ToLower(used.Name()), "err"):
				t.Errorf("%s is on no list, and could change %s of %s", from, used.Name(), to)
			}
		}
	}
	if crossings == 0 {
		t.Error("the registry's calls of the insecure backends were not found, so this test sees nothing")
	}
}

// The network and the search are kept from secrets by types, which these imports could get round.
func TestUntrustedNeighboursCannotGetRoundTheTypes(t *testing.T) {
	for _, name := range []string{"internal/transport", "internal/protocol/network", "noise/internal/search"} {
		for _, file := range sourcesOf(t, name).portable {
			for _, imported := range importsOf(t, file) {
				if slices.Contains([]string{"unsafe", "reflect", "keys", "keyfile", "setup"}, path.Base(imported)) {
					t.Errorf("%s imports %s", file, imported)
				}
			}
			if source := read(t, root, file); strings.Contains(source, "PrivateKey") || strings.Contains(source, "tls.Config") {
				t.Errorf("%s has a private key or a TLS configuration", file)
			}
		}
	}
}

func TestNoExampleImportsAnInternalPackage(t *testing.T) {
	for name, p := range packages(t) {
		for _, path := range slices.Concat(p.Imports, p.TestImports, p.XTestImports) {
			if strings.HasPrefix(name, "examples/") && strings.HasPrefix(path, module) && strings.Contains(path, "/internal/") {
				t.Errorf("%s imports %s, which a user's copy could not", name, path)
			}
		}
	}
}

func TestLibrariesNameNoFlag(t *testing.T) {
	all, flag := packages(t), regexp.MustCompile(`(^|[\s"(])--[a-z]`)
	seen := map[string]bool{}
	var visit func(name string)
	visit = func(name string) {
		if seen[name] {
			return
		}
		seen[name] = true
		for _, file := range all[name].GoFiles {
			var s scanner.Scanner
			source := []byte(read(t, all[name].Dir, file))
			s.Init(token.NewFileSet().AddFile(file, -1, len(source)), source, nil, 0)
			for _, kind, text := s.Scan(); kind != token.EOF; _, kind, text = s.Scan() {
				if kind == token.STRING && flag.MatchString(text) {
					t.Errorf("%s/%s names a flag in %s", name, file, text)
				}
			}
		}
		for _, path := range all[name].Imports {
			if own, isOwn := strings.CutPrefix(path, module); isOwn {
				visit(own)
			}
		}
	}
	for name, p := range all {
		if p.Name != "main" && name != "cmd" && !strings.Contains(name, "internal") {
			visit(name)
		}
	}
}
