package doctor

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/training"
)

// An Estimate is the cost of a whole run in which nobody is late.
type Estimate struct {
	Seconds float64 `json:"seconds"`
	// Bytes are payloads of UDP or TCP.
	BytesSent               int64  `json:"bytes_sent"`
	BytesReceived           int64  `json:"bytes_received"`
	BytesBetweenAggregators int64  `json:"bytes_between_aggregators"`
	BytesTotal              int64  `json:"bytes_total"`
	Assumes                 string `json:"assumes"`
}

func (e *Estimate) String() string {
	return cli.Table(
		"estimated time", formatSeconds(e.Seconds),
		"this party's traffic", fmt.Sprintf("%s out, %s in", formatBytes(float64(e.BytesSent)), formatBytes(float64(e.BytesReceived))),
		"all traffic", fmt.Sprintf("%s, with %s between aggregators", formatBytes(float64(e.BytesTotal)), formatBytes(float64(e.BytesBetweenAggregators))),
		"assuming", e.Assumes)
}

func formatSeconds(seconds float64) string {
	switch {
	case seconds < 100:
		return fmt.Sprintf("%.0f s", math.Ceil(seconds))
	case seconds < 100*60:
		return fmt.Sprintf("%.0f minutes", seconds/60)
	default:
		return fmt.Sprintf("%.1f hours", seconds/3600)
	}
}

// observations are what the checks measured. Each is 0 if they could not.
type observations struct {
	network
	update, save float64 // seconds
}

const (
	assumedRoundTrip = 30 * time.Millisecond

	framing         = 1.04 // QUIC's headers and acknowledgements, for each byte of a body
	messageBytes    = 300  // a message's header in a packet of its own, and the acknowledgement
	handshakeBytes  = 5000 // each way
	rollBytes       = 16   // for each client, in a list
	answersInARound = 2    // round trips: notice and upload, list, share
	syncsInARound   = 8    // four saves, one after another, and a save syncs twice
	// linkSeconds is the processor time of a client's messages to and from one aggregator,
	// and byteSeconds that of a byte of their bodies. Both count the two ends.
	linkSeconds, byteSeconds = 300e-6, 5e-9
)

// A tally adds up a run. Its bytes are those of all parties of a kind.
type tally struct {
	seconds, fromClients, toClients, between float64
}

// A forecast holds what the cost of a release depends on.
type forecast struct {
	observations
	place                *setup.Setup
	aggregators, clients float64
	rate                 float64 // bytes a second
	allUpdates           float64 // seconds of all clients together
}

func estimate(ctx context.Context, place *setup.Setup, seen observations, mbits float64) (*Estimate, error) {
	f := forecast{observations: seen, place: place, rate: mbits * 1e6 / 8,
		aggregators: float64(len(place.Task.Aggregators)), clients: float64(len(place.Task.Clients))}
	f.roundTrip = cmp.Or(f.roundTrip, assumedRoundTrip)
	f.timeUpdates(ctx)
	links := f.aggregators * f.clients
	run := tally{
		fromClients: links * handshakeBytes,
		toClients:   links*handshakeBytes + f.clients*framing*float64(place.Sizes.FinalModel),
		between:     f.aggregators * (f.aggregators - 1) * handshakeBytes,
	}
	streams := float64(noise.InFlight(len(place.Task.Aggregators)))
	var once noiseCost
	for stage, shape := range place.Params.Stages {
		releases := float64(shape.Releases)
		vector, first, err := rehearseNoise(ctx, place, stage)
		if err != nil {
			return nil, err
		}
		once = first
		one := f.release(stage, vector)
		run = tally{run.seconds + releases*one.seconds, run.fromClients + releases*one.fromClients,
			run.toClients + releases*one.toClients, run.between + releases*one.between}
	}
	run.seconds += streams * once.seconds
	run.between += streams * once.bytes
	e := &Estimate{Seconds: run.seconds, Assumes: f.assumptions(mbits),
		BytesBetweenAggregators: int64(run.between), BytesTotal: int64(run.between + run.fromClients + run.toClients),
		BytesSent: int64(run.fromClients / f.clients), BytesReceived: int64(run.toClients / f.clients)}
	if place.Self.Aggregator {
		e.BytesSent, e.BytesReceived = int64((run.between+run.toClients)/f.aggregators), int64((run.between+run.fromClients)/f.aggregators)
	}
	return e, nil
}

// timeUpdates scales one client's time to the slowest client's and to that of all, by their padded batches.
func (f *forecast) timeUpdates(ctx context.Context) {
	clients, plan, timed := f.place.Task.Clients, f.place.Plan, f.place.Self.Index
	if plan.Shape(step.Training).Releases == 0 {
		return
	}
	most := slices.MaxFunc(clients, func(a, b training.Client) int { return a.Records - b.Records }).Records
	largest := slices.IndexFunc(clients, func(c training.Client) bool { return c.Records == most })
	if f.update == 0 {
		timed, f.update = largest, rehearseBlank(ctx, f.place, largest)
	}
	perRecord := f.update / float64(max(1, plan.BatchBound(timed)))
	f.update = perRecord * float64(plan.BatchBound(largest))
	for client := range clients {
		f.allUpdates += perRecord * float64(plan.BatchBound(client))
	}
}

func (f *forecast) release(stage int, vector noiseCost) tally {
	sizes, links, pairs := f.place.Sizes.Stages[stage], f.aggregators*f.clients, f.aggregators*(f.aggregators-1)
	answer, proving := f.proofCost(stage)
	upload, model := framing*float64(sizes.Upload), framing*float64(sizes.Model)
	// What one aggregator sends another: its list, its answers about that one's clients, and its share.
	share := framing*(float64(sizes.Share)+float64(answer)*f.clients/f.aggregators) + rollBytes*f.clients + (2+f.checks())*messageBytes
	one := tally{
		fromClients: f.clients*upload + links*messageBytes,
		toClients:   f.clients*model + links*messageBytes,
		between:     pairs*share + vector.bytes,
	}
	handling, saving := links*linkSeconds+f.clients*(proving+(upload+model)*byteSeconds), syncsInARound*f.save
	if f.oneMachine {
		one.seconds = vector.seconds + f.allUpdates + handling/float64(runtime.NumCPU()) + saving
		return one
	}
	// Noise is drawn ahead, beside the round, and both use the aggregator's link.
	roundTrip, streams := f.roundTrip.Seconds(), float64(noise.InFlight(int(f.aggregators)))
	hosted := math.Ceil(f.clients / f.aggregators)
	round := f.update + handling/(2*f.aggregators) + saving + (answersInARound+f.checks()/2)*roundTrip +
		(hosted*(upload+model)+(f.aggregators-1)*share)/f.rate
	drawing := vector.seconds/f.aggregators + vector.exchanges*roundTrip/2/streams
	sending := (one.between + max(one.fromClients, one.toClients)) / f.aggregators / f.rate
	one.seconds = max(round, drawing, sending)
	return one
}

// proofCost is that of one upload's proof, and nothing if updates are not bounded.
func (f *forecast) proofCost(stage int) (answerBytes int, seconds float64) {
	const coordinateSeconds = 25e-9 // for each aggregator, with its part of the proving
	params := f.place.Params
	if params.Proofs == nil {
		return 0, 0
	}
	return params.Proofs.Schemes[stage].AnswerSize(), f.aggregators * float64(params.Stages[stage].Length) * coordinateSeconds
}

// checks counts the further messages from one aggregator to another, between its list and its share.
func (f *forecast) checks() (messages float64) {
	if f.place.Params.Proofs != nil {
		messages += 2 // answers and verdicts
	}
	return messages + float64(f.place.Params.Liars) // the echo
}

func (f *forecast) assumptions(mbits float64) string {
	text := fmt.Sprintf("machines like this one, %g Mbit/s each way, a round trip of %v", mbits, f.roundTrip.Round(100*time.Microsecond))
	if f.oneMachine {
		text = "every party on this machine"
	}
	if text += ", and no client late or held"; f.update == 0 && f.place.Plan.Shape(step.Training).Releases > 0 {
		text += "; the clients' own computing is not counted, as only their doctor can time it"
	}
	return text
}
