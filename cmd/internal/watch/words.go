package watch

import (
	"cmp"
	"fmt"
	"time"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/internal/hidden"
)

var activities = map[aggregator.Phase]string{
	aggregator.PhaseConnecting: "connecting to the other aggregators",
	aggregator.PhaseRecovering: "catching up with the other aggregators",
	aggregator.PhaseCollecting: "collecting the clients’ answers",
	aggregator.PhaseNoise:      "making the noise",
	aggregator.PhaseAgreeing:   "agreeing who took part",
	aggregator.PhaseRevealing:  "adding up",
}

func activity(status aggregator.Status) string {
	return cmp.Or(activities[status.Phase], string(status.Phase))
}

type stepView struct {
	Name    string
	Current bool
}

// steps lists those that the task has.
func (w *Watcher) steps(status aggregator.Status) (steps []stepView) {
	for _, stage := range hidden.Of(w.plan).Mechanism().Stages {
		steps = append(steps, stepView{stage.Name, stage.Name == status.Step})
	}
	return steps
}

func describeTransport(transport string) string {
	switch transport {
	case "":
		return "not connected"
	case "quic":
		return "connected over UDP (QUIC)"
	case "tcp":
		return "connected over TCP, the fallback for UDP"
	}
	return "connected over " + transport
}

// roughly shows an estimate in one unit.
func roughly(left time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case left >= 2*day:
		return fmt.Sprintf("%.0f days", left.Hours()/24)
	case left >= 2*time.Hour:
		return fmt.Sprintf("%.0f hours", left.Hours())
	case left >= 2*time.Minute:
		return fmt.Sprintf("%.0f minutes", left.Minutes())
	}
	return fmt.Sprintf("%.0f s", max(left.Seconds(), 1))
}

func countdown(left time.Duration) string {
	seconds := int64(max(left, 0).Round(time.Second) / time.Second)
	switch {
	case seconds >= 3600:
		return fmt.Sprintf("%d h %02d min", seconds/3600, seconds/60%60)
	case seconds >= 60:
		return fmt.Sprintf("%d min %02d s", seconds/60, seconds%60)
	}
	return fmt.Sprintf("%d s", seconds)
}
