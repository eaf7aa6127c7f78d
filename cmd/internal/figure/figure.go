// Package figure draws what the report, the live page and the commands show: tables,
// a model's quality in plain words, and plots as inline SVG.
//
// It hands the templates only plain strings and numbers, so that they escape
// every name. It sets no style attribute, which the live page's policy forbids.
package figure

import (
	_ "embed"
	"html/template"
)

// Style is the style sheet of the figures. The page defines the colours --ink,
// --faint, --line, --accent, --warn and --warn-ink.
//
//go:embed figure.css
var Style string

//go:embed figure.html
var source string

// Templates returns a new template that can call "quality" on a [Quality], "plot"
// on a [Plot], "table" on a [Table], and the functions count, percent and number.
func Templates(name string) *template.Template {
	functions := template.FuncMap{"count": Count, "percent": Percent, "number": Number}
	return template.Must(template.New(name).Funcs(functions).Parse(source))
}
