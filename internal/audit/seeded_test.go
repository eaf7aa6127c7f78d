package audit

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

const seededPackage = "internal/prg/seeded"

// publicDraws are the files whose seeded draws a real party may reach: starting weights, and splits of public data sets.
var publicDraws = []string{"model/weights.go", "dataset/split.go"}

func TestInvariant8NoRealPartyReachesASeededGenerator(t *testing.T) {
	all, core := packages(t), audited(t)
	roots := append(slices.Sorted(maps.Keys(core)), "aggregator", "client")
	for name := range core {
		if slices.Contains(all[name].Imports, module+seededPackage) {
			t.Errorf("%s imports %s", name, seededPackage)
		}
	}
	p := loadProgram(t, roots)
	reached := p.reach(func(o types.Object) bool { return slices.Contains(roots, packageOf(o)) && nameOf(o) != "mpc.Simulated" })
	keyed := 0
	for user := range reached {
		for _, used := range p.uses[user] {
			switch from := packageOf(used); {
			case packageOf(user) == seededPackage, from == seededPackage && slices.Contains(publicDraws, p.fileOf(user)):
			case from == seededPackage, nameOf(used) == "mpc.Simulated", strings.HasPrefix(from, "math/rand"):
				t.Errorf("a real party reaches %s%s", nameOf(used), trail(reached, user))
			case nameOf(used) == "internal/prg.FromKey":
				// Any constant is a key. The audited packages' pinned transcripts show where theirs come from.
				if keyed++; core[packageOf(user)] == 0 {
					t.Errorf("a real party keys a generator outside the audited packages%s", trail(reached, user))
				}
			}
		}
	}
	if keyed == 0 {
		t.Error("no use of prg.FromKey was found, so this test sees nothing")
	}
}

func packageOf(o types.Object) string { return strings.TrimPrefix(o.Pkg().Path(), module) }
func nameOf(o types.Object) string    { return packageOf(o) + "." + o.Name() }

func trail(reached map[types.Object]types.Object, o types.Object) (text string) {
	for ; o != nil; o = reached[o] {
		text += ", from " + nameOf(o)
	}
	return text
}

// A program is some of the module's packages, and all that they import from it, with their types checked.
type program struct {
	files   *token.FileSet
	checked map[string]*types.Package
	foreign types.Importer
	// uses has what each top-level declaration names.
	uses map[types.Object][]types.Object
}

func (p *program) Import(path string) (*types.Package, error) {
	if checked := p.checked[path]; checked != nil {
		return checked, nil
	}
	return p.foreign.Import(path)
}

func (p *program) fileOf(o types.Object) string {
	return packageOf(o) + "/" + filepath.Base(p.files.Position(o.Pos()).Filename)
}

func loadProgram(t *testing.T, names []string) *program {
	t.Helper()
	list := exec.Command("go", "list", "-deps", "-export", "-f", "{{.ImportPath}}\t{{.Export}}\t{{.Dir}}\t{{join .GoFiles \"\\t\"}}")
	for _, name := range names {
		list.Args = append(list.Args, module+name)
	}
	output, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	p, exports := &program{files: token.NewFileSet(), checked: map[string]*types.Package{}, uses: map[types.Object][]types.Object{}}, map[string]string{}
	p.foreign = importer.ForCompiler(p.files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for line := range strings.Lines(string(output)) { // each package follows its imports
		fields := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		if exports[fields[0]] = fields[1]; strings.HasPrefix(fields[0], module) {
			if err := p.add(fields[0], fields[2], fields[3:]); err != nil {
				t.Fatal(err)
			}
		}
	}
	return p
}

func (p *program) add(path, dir string, names []string) (err error) {
	files := make([]*ast.File, len(names))
	for i, name := range names {
		if files[i], err = parser.ParseFile(p.files, filepath.Join(dir, name), nil, parser.SkipObjectResolution); err != nil {
			return err
		}
	}
	info := &types.Info{Defs: map[*ast.Ident]types.Object{}, Uses: map[*ast.Ident]types.Object{}}
	if p.checked[path], err = (&types.Config{Importer: p}).Check(path, p.files, files, info); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	for _, file := range files {
		ast.Inspect(file, func(node ast.Node) bool {
			var declared []*ast.Ident
			switch node := node.(type) {
			case *ast.FuncDecl:
				declared = append(declared, node.Name)
			case *ast.TypeSpec:
				declared = append(declared, node.Name)
			case *ast.ValueSpec:
				declared = node.Names
			}
			for _, name := range declared {
				p.uses[info.Defs[name]] = namedIn(node, info)
			}
			return declared == nil
		})
	}
	return nil
}

func namedIn(declaration ast.Node, info *types.Info) (named []types.Object) {
	for node := range ast.Preorder(declaration) {
		name, _ := node.(*ast.Ident)
		switch o := info.Uses[name].(type) {
		case nil, *types.PkgName:
		case *types.Func:
			if o.Pkg() != nil {
				named = append(named, o.Origin())
			}
		default:
			if o.Pkg() != nil {
				named = append(named, o)
			}
		}
	}
	return named
}

// reach returns the declarations that may run on behalf of the roots, each with one that leads to it. Variables and
// init functions run in any case. A type's method may also be called through any interface that has its name.
func (p *program) reach(isRoot func(types.Object) bool) map[types.Object]types.Object {
	reached, dynamic := map[types.Object]types.Object{}, p.interfaceMethods()
	var queue []types.Object
	visit := func(o, from types.Object) {
		if _, seen := reached[o]; !seen {
			reached[o], queue = from, append(queue, o)
		}
	}
	for o := range p.uses {
		if _, variable := o.(*types.Var); variable || o.Name() == "init" || isRoot(o) {
			visit(o, nil)
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		o := queue[0]
		for _, used := range p.uses[o] {
			visit(used, o)
		}
		if named, ok := o.Type().(*types.Named); ok && named.Obj() == o {
			for method := range named.Methods() {
				if dynamic[method.Name()] {
					visit(method, o)
				}
			}
		}
	}
	return reached
}

// interfaceMethods has the names of the interface methods that the program calls, and of those that its imports declare.
func (p *program) interfaceMethods() map[string]bool {
	names := map[string]bool{"Error": true}
	for _, uses := range p.uses {
		for _, used := range uses {
			if f, ok := used.(*types.Func); ok && f.Signature().Recv() != nil && types.IsInterface(f.Signature().Recv().Type()) {
				names[f.Name()] = true
			}
		}
	}
	for _, checked := range p.checked {
		for _, imported := range checked.Imports() {
			for _, name := range imported.Scope().Names() {
				if methods, ok := imported.Scope().Lookup(name).Type().Underlying().(*types.Interface); ok {
					for method := range methods.Methods() {
						names[method.Name()] = true
					}
				}
			}
		}
	}
	return names
}
