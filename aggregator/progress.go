package aggregator

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/coinfold/coinfold/internal/cheat"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

// mostListed bounds the lists of clients in a status that can grow long.
const mostListed = 100

var phaseNames = map[round.Phase]Phase{
	round.Connecting: PhaseConnecting,
	round.Syncing:    PhaseRecovering,
	round.Fetching:   PhaseRecovering,
	round.Collecting: PhaseCollecting,
	round.Drawing:    PhaseNoise,
	round.Agreeing:   PhaseAgreeing,
	round.Answering:  PhaseAgreeing,
	round.Judging:    PhaseAgreeing,
	round.Confirming: PhaseAgreeing,
	round.Revealing:  PhaseRevealing,
	round.Finished:   PhaseFinished,
}

// progress is what the loop notes for the log and the status.
type progress struct {
	phase        round.Phase
	accounted    time.Time // time up to here is in current
	current      PhaseTimes
	last         PhaseTimes
	bytesSent    int64 // as of the last tick, for counting visits every connection
	dropped      int
	rejected     map[int]int // uploads, by client
	watcher      cheat.Watcher
	deadline     time.Time     // of the latest attempt
	roundTime    time.Duration // a moving average
	reminder     time.Duration
	nextReminder time.Time
	published    chan struct{} // closed when the last OnRound has returned
}

func (p *progress) start() {
	p.accounted, p.published, p.rejected = time.Now(), make(chan struct{}), map[int]int{}
	p.enter(p.phase)
}

func (p *progress) enter(phase round.Phase) {
	p.phase, p.reminder, p.nextReminder = phase, firstReminder, time.Now().Add(firstReminder)
}

// elapse puts the time since the last call down to a phase.
func (p *progress) elapse(phase round.Phase) {
	now := time.Now()
	switch passed := now.Sub(p.accounted); phase {
	case round.Collecting:
		p.current.Collect += passed
	case round.Drawing:
		p.current.Noise += passed
	case round.Agreeing, round.Answering, round.Judging, round.Confirming:
		p.current.Agree += passed
	case round.Revealing:
		p.current.Reveal += passed
	}
	p.accounted = now
}

// endRound starts the clock of the next release.
func (p *progress) endRound() {
	p.last, p.current = p.current, PhaseTimes{}
	// The first round also waited for everyone to start, so it soon stops counting.
	const memory = 4
	took := p.last.Collect + p.last.Noise + p.last.Agree + p.last.Reveal
	if p.roundTime == 0 || p.roundTime > memory*took {
		p.roundTime = took
	}
	p.roundTime += (took - p.roundTime) / memory
}

func (s *server) timeLeft() time.Duration {
	state, left := s.machine.State(), 0
	first, open := state.Stage(s.setup.Params)
	for stage := first; open && stage < len(s.setup.Params.Stages); stage++ {
		left += s.setup.Params.Stages[stage].Releases - state.Charged[stage]
	}
	return time.Duration(left) * s.progress.roundTime
}

func (s *server) waitingFor() (parties []round.Party) {
	if s.machine.Phase() == round.Drawing && s.noise != nil {
		return s.noise.watch.waitingFor()
	}
	for index := range len(s.peers) + len(s.clients) {
		party := round.Party{Aggregator: index < len(s.peers), Index: index}
		if !party.Aggregator {
			party.Index -= len(s.peers)
		}
		if s.machine.Awaits(party) {
			parties = append(parties, party)
		}
	}
	return parties
}

func (s *server) publishStatus() Status {
	status, phase := s.store.record.Status, s.machine.Phase()
	status.Running, status.Phase, status.Updated = true, phaseNames[phase], time.Now()
	status.Aggregators, status.Clients = s.members(true, len(s.peers)), s.members(false, len(s.clients))
	status.WaitingFor, status.Links = s.names(s.waitingFor()), s.links()
	if status.NoiseStock = s.noiseStock(); s.machine.Attempt() != (wire.Attempt{}) {
		status.Uploads = s.machine.Room().Present()
	}
	status.AttemptsDropped, status.Refusals = s.progress.dropped, s.peerLog.countRefusals()
	status.LastRound, status.TimeLeft, status.BytesSent = s.progress.last, s.timeLeft(), s.progress.bytesSent
	if phase == round.Collecting {
		status.Deadline = s.progress.deadline
	}
	leftOut := s.machine.Room().LeftOut()
	status.LeftOutCount = len(leftOut)
	for _, absence := range leftOut[:min(len(leftOut), mostListed)] {
		status.LeftOut = append(status.LeftOut, Absence{s.setup.Task.Clients[absence.Client].Name, absence.Reason})
	}
	for _, client := range slices.Sorted(maps.Keys(s.progress.rejected)) {
		status.Rejected = append(status.Rejected, Rejection{s.setup.Task.Clients[client].Name, s.progress.rejected[client]})
	}
	s.config.Monitor.latest.Store(&status)
	return status
}

// publishModel offers the saved checkpoint to [Monitor.Study] and [Export].
func (s *server) publishModel() {
	checkpoint := s.store.record.State.Checkpoint
	s.config.Monitor.study.Store(new(sync.OnceValues(func() (*study.Result, error) {
		server, err := s.restore(checkpoint)
		if err != nil {
			return nil, err
		}
		return s.setup.Plan.Result(server.Final())
	})))
	s.updateCopy()
}

func (s *server) restore(checkpoint []byte) (*training.Server, error) {
	body, _ := migrate.Unmark(checkpoint)
	return s.setup.Plan.RestoreServer(body)
}

func (s *server) updateCopy() {
	if err := s.store.updateCopy(); err != nil {
		s.log.Warn("cannot update the copy of the model that an export reads", "error", err)
	}
}

func (s *server) publishStopped() {
	status := s.store.record.Status
	status.FailedCheck = s.caught
	s.config.Monitor.latest.Store(&status)
	_ = s.store.show(status) // once the lock is gone, readers go to the ledger
}

func (s *server) members(aggregators bool, count int) []Member {
	members := make([]Member, count)
	for index := range members {
		party := round.Party{Aggregator: aggregators, Index: index}
		members[index] = Member{Name: s.setup.Name(party), Connected: *s.slot(party) != nil || party == s.setup.Self}
	}
	return members
}

func (s *server) links() (links []Link) {
	for index := range s.peers {
		if index != s.setup.Self.Index {
			links = append(links, s.linkTo(round.Party{Aggregator: true, Index: index}))
		}
	}
	for index := 0; index < len(s.clients) && len(links) < mostListed; index++ {
		if link := s.linkTo(round.Party{Index: index}); link.Error != "" || link.Transport == "tcp" {
			links = append(links, link)
		}
	}
	return links
}

func (s *server) linkTo(party round.Party) Link {
	if c := *s.slot(party); c != nil {
		return Link{Name: s.setup.Name(party), Transport: c.Conn.Transport()}
	}
	link := Link{Name: s.setup.Name(party), Error: s.failures[party]}
	if link.Error == "" && party.Aggregator && party.Index > s.setup.Self.Index {
		link.Error = s.local.Unheard()
	}
	return link
}
