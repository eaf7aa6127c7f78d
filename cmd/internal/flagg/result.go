package flagg

import (
	"fmt"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/cmd/internal/party"
	"github.com/coinfold/coinfold/cmd/internal/report"
	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/training"
)

// served is what serve, finish and export print.
type served struct {
	Rounds          int `json:"rounds"`
	ReleasesCharged int `json:"releases_charged"`
	training.Spent
	Finished bool `json:"finished"`
	party.Outputs
}

// publish writes the report of the aggregator with that name, and prints its result. It
// only warns if the report fails, since the model file holds all that the report shows.
func publish(result aggregator.Result, task *training.Task, name, reportPath string, out *cli.Output) (party.Outputs, error) {
	outputs := party.NewOutputs(result.Study, result.ModelPath, result.ModelSHA256)
	outputs.Lost, outputs.Skipped = result.Lost, result.Skipped
	run := report.Run{Party: name, Rounds: result.Rounds, Spent: result.Spent, Finished: result.Finished}
	if err := outputs.WriteReport(reportPath, task, result.Study, run, out); err != nil {
		fmt.Fprintln(out.Stderr, "warning:", err)
	}
	return outputs, printResult(result, task, outputs, out)
}

func printResult(result aggregator.Result, task *training.Task, outputs party.Outputs, out *cli.Output) error {
	text := outputs.Text(append(party.Rounds(task, result.Rounds), "epsilon", result.Spent.String())...)
	return out.Result(served{result.Rounds, result.ReleasesCharged, result.Spent, result.Finished, outputs}, text)
}
