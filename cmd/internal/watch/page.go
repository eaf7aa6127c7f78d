package watch

import (
	"embed"
	"fmt"
	"html/template"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/figure"
	"github.com/coinfold/coinfold/internal/display"
)

//go:embed assets
var assets embed.FS

//go:embed page.html
var pageSource string

// The template escapes every name, and the page's script only swaps in a fresh
// rendering, so nothing from a task file is ever read as markup.
var page = template.Must(figure.Templates("page").Funcs(template.FuncMap{
	"connected": Connected,
	"some":      Some,
	"epsilon":   display.Epsilon,
	"duration":  formatDuration,
	"roughly":   roughly,
	"transport": describeTransport,
	"megabytes": func(bytes int64) string { return fmt.Sprintf("%.1f MB", float64(bytes)/1e6) },
}).Parse(pageSource))

type view struct {
	aggregator.Status
	Task, Noise, Insecure string
	Delta                 float64
	MinClients            int
	Phases                []phase
	RoundTook             time.Duration
	Chart                 *chart // nil without a test set
	Activity, Countdown   string
	Steps                 []stepView
	// Unlisted counts the clients that were left out and are not named.
	Unlisted        int
	Tested, Holdout *figure.Quality
}

func (w *Watcher) servePage(response http.ResponseWriter, _ *http.Request) {
	task := w.config.Task
	view := view{Status: w.config.Status(), Task: task.Name, Noise: task.Noise.Backend, Insecure: w.plan.Insecure(), Delta: task.Privacy.Delta}
	view.Phases, view.MinClients = phases(view.LastRound), task.Protocol.MinClients
	for _, phase := range view.Phases {
		view.RoundTook += phase.Took
	}
	if w.config.TestSet != nil {
		view.Chart = newChart(w.scores.all(), task.Training.Rounds, w.classifies())
	}
	view.Activity, view.Steps, view.Unlisted = activity(view.Status), w.steps(view.Status), view.LeftOutCount-len(view.LeftOut)
	if !view.Deadline.IsZero() {
		view.Countdown = countdown(time.Until(view.Deadline))
	}
	if tested := w.tested.Load(); tested != nil {
		view.Tested = figure.NewQuality(tested, task.Data)
	}
	if holdout := w.holdout(view.Status); holdout != nil {
		view.Holdout = figure.NewQuality(holdout, task.Data)
	}
	response.Header().Set("Content-Type", "text/html; charset=utf-8")
	if err := page.Execute(response, view); err != nil {
		w.config.Logger.Debug("live page", "error", err)
	}
}

func serveFigureStyle(response http.ResponseWriter, request *http.Request) {
	http.ServeContent(response, request, "figure.css", time.Time{}, strings.NewReader(figure.Style))
}

func formatDuration(took time.Duration) string {
	if took < time.Second {
		return fmt.Sprintf("%.1f ms", 1000*took.Seconds())
	}
	return fmt.Sprintf("%.2f s", took.Seconds())
}

// A chart plots scores against rounds on a 100 by 100 canvas.
type chart struct {
	Title, Latest, Top, Points string
	Round                      int
}

func newChart(scores []score, rounds int, accuracy bool) *chart {
	c, top := &chart{Title: "Test accuracy", Latest: "–"}, 1.0
	show := func(value float64) string { return fmt.Sprintf("%.4g%%", 100*value) }
	if !accuracy {
		c.Title, top = "Test loss", math.SmallestNonzeroFloat32
		show = func(value float64) string { return fmt.Sprintf("%.4g", value) }
	}
	var finite []score
	for _, score := range scores {
		c.Latest, c.Round = show(score.value), score.round
		if score.value < math.Inf(1) { // false for NaN too
			finite, top = append(finite, score), max(top, score.value)
		}
	}
	var points strings.Builder
	for _, score := range finite {
		fmt.Fprintf(&points, "%.2f,%.2f ", 100*float64(score.round)/float64(rounds), 100-100*score.value/top)
	}
	c.Top, c.Points = show(top), points.String()
	return c
}
