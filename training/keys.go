package training

import (
	"encoding"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// fileKey is one key of a table of the task file, as the struct tags define it.
type fileKey struct {
	name  string
	field reflect.StructField
}

var keysByTable sync.Map // reflect.Type to []fileKey

// keysOf lists a table's keys in alphabetical order. A plain value has none.
func keysOf(table reflect.Type) []fileKey {
	if keys, ok := keysByTable.Load(table); ok {
		return keys.([]fileKey)
	}
	var keys []fileKey
	if table.Kind() == reflect.Struct {
		for _, field := range reflect.VisibleFields(table) {
			if name, _, _ := strings.Cut(field.Tag.Get("toml"), ","); name != "" && name != "-" {
				keys = append(keys, fileKey{name, field})
			}
		}
	}
	slices.SortFunc(keys, func(a, b fileKey) int { return strings.Compare(a.name, b.name) })
	keysByTable.Store(table, keys)
	return keys
}

// typeAt follows path from the top of the file for as long as its keys exist.
func typeAt(path []string) (kind reflect.Type, depth int) {
	kind = reflect.TypeFor[Task]()
	for depth, name := range path {
		keys := keysOf(element(kind))
		i := slices.IndexFunc(keys, func(key fileKey) bool { return strings.EqualFold(key.name, name) })
		if i < 0 {
			return kind, depth
		}
		kind = keys[i].field.Type
	}
	return kind, len(path)
}

func element(kind reflect.Type) reflect.Type {
	if kind.Kind() == reflect.Slice {
		return kind.Elem()
	}
	return kind
}

func isText(kind reflect.Type) bool {
	return kind.Implements(reflect.TypeFor[encoding.TextMarshaler]())
}
