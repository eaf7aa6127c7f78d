// Package tomlcodes lets a task file spell a code as people do, classes = [0, 1],
// where the task holds text.
package tomlcodes

import (
	"bytes"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// codeKeys are the keys, at any depth under [data], whose values are names or codes.
var codeKeys = []string{"label", "features", "classes", "class", "other_class", "name", "values", "missing", "header", "ignore",
	"time", "column", "days", "product", "curve"}

// Quote puts quotes round each bare number and Boolean that stands for a name or
// a code. Lines keep their numbers, and syntax errors are left to the decoder.
func Quote(text []byte) []byte {
	q := quoter{text: text}
	var parser unstable.Parser
	var table []string
	for parser.Reset(text); parser.NextExpression(); {
		switch entry := parser.Expression(); entry.Kind {
		case unstable.Table, unstable.ArrayTable:
			table = keyPath(nil, entry)
		case unstable.KeyValue:
			q.visit(table, entry)
		}
	}
	return append(q.quoted, text[q.copied:]...)
}

// A quoter has copied text up to the last value that it quoted.
type quoter struct {
	text, quoted []byte
	copied       int
}

func (q *quoter) visit(path []string, node *unstable.Node) {
	switch node.Kind {
	case unstable.KeyValue:
		q.visit(keyPath(path, node), node.Value())
	case unstable.Array, unstable.InlineTable:
		for children := node.Children(); children.Next(); {
			q.visit(path, children.Node())
		}
	case unstable.Integer, unstable.Float, unstable.Bool:
		if path[0] != "data" || !slices.Contains(codeKeys, path[len(path)-1]) {
			return
		}
		// The parser gives no offset for a Boolean, but each value is a slice of the text.
		start := cap(q.text) - cap(node.Data)
		if start < q.copied || start > len(q.text) || !bytes.HasPrefix(q.text[start:], node.Data) {
			return
		}
		q.quoted = append(q.quoted, q.text[q.copied:start]...)
		q.quoted = append(q.quoted, `"`+strings.ReplaceAll(string(node.Data), "_", "")+`"`...)
		q.copied = start + len(node.Data)
	}
}

func keyPath(parent []string, entry *unstable.Node) []string {
	path := slices.Clone(parent)
	for keys := entry.Key(); keys.Next(); {
		path = append(path, string(keys.Node().Data))
	}
	return path
}
