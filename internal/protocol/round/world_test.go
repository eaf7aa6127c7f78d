package round_test

// A world is a whole federation in memory: machines, disks, links and timers. A
// seeded schedule picks what happens next. The referee sees everything that is
// saved and sent, and checks the invariants at each step.

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/proof"
)

// chainRule's checkpoint is a hash of every release so far, so two aggregators
// hold the same one only if they applied the same history.
type chainRule struct{}

func (chainRule) Apply(checkpoint []byte, stage, earlier int, release []int64, cohort []int) ([]byte, error) {
	text, err := json.Marshal([]any{checkpoint, stage, earlier, release, cohort})
	next := sha256.Sum256(text)
	return next[:], err
}

func (chainRule) Model(checkpoint []byte, stage int) ([]byte, error) {
	if stage%2 == 1 { // as a histogram needs none
		return nil, nil
	}
	return append([]byte{byte(stage)}, checkpoint...), nil
}

func (chainRule) Final(checkpoint []byte) ([]byte, error) {
	return append([]byte("final"), checkpoint...), nil
}

func noiseScale(stage, earlier int) float64 { return float64(stage) + 1/float64(earlier+1) }

// staged returns a task with a stage for each number of releases. The last heldOut of them are held out.
func staged(aggregators, clients, minClients, heldOut int, releases ...int) round.Params {
	params := round.Params{Aggregators: aggregators, Clients: clients, MinClients: minClients, Deadline: time.Minute, NoiseScale: noiseScale}
	for index, count := range releases {
		params.Stages = append(params.Stages, round.Stage{
			Name: fmt.Sprint("stage ", index), Releases: count, Length: 3 + index, WireBits: 29 + index, HeldOut: index >= len(releases)-heldOut,
		})
	}
	return params
}

// task has one stage.
func task(aggregators, clients, minClients, rounds int) round.Params {
	return staged(aggregators, clients, minClients, 0, rounds)
}

// anyTask draws its list of stages.
func anyTask(random *rand.Rand, aggregators, clients, minClients int) round.Params {
	releases := make([]int, 1+random.IntN(4))
	for stage := range releases {
		releases[stage] = 1 + random.IntN(2)
	}
	if random.IntN(8) > 0 {
		releases[random.IntN(len(releases))] = 2 + random.IntN(7)
	}
	return staged(aggregators, clients, minClients, random.IntN(min(len(releases), 3)), releases...)
}

// bound is above every honest update of the world's, and differs by release and client.
func bound(_, earlier, client int) uint64 { return 1<<22 - uint64(earlier<<8+client) }

// withProofs makes a task bound its updates.
func withProofs(params round.Params) round.Params {
	params.Proofs = &round.Proofs{Bound: bound, MaxUploads: 1 << 24}
	for _, stage := range params.Stages {
		scheme, _ := proof.New(proof.Params{Length: stage.Length, Aggregators: params.Aggregators, MaxBound: bound(0, 0, 0), Hiding: proof.MinHiding})
		params.Proofs.Schemes = append(params.Proofs.Schemes, scheme)
	}
	return params
}

var keys = func() (keys [4]ed25519.PrivateKey) {
	for i := range keys {
		keys[i] = ed25519.NewKeyFromSeed(slices.Repeat([]byte{byte(i)}, ed25519.SeedSize))
	}
	return keys
}()

type node struct {
	party round.Party
	links map[*node]*connection // as this node sees them

	aggregator *round.Aggregator // nil while down
	disk       round.State
	backups    []round.State
	timers     [waiting.Timers]*round.Timer
	order      round.NoiseOrder
	drawn      int

	client        *round.Client // nil while down
	clientDisk    clientDisk
	clientBackups []clientDisk
	job           *round.Job
	forges        float64 // the chance that an update of its own is over the bound
	mute          bool    // it holds its links and never computes
	// lie, if set, answers each notice in the client's place, given an upload that would do.
	lie func(upload *wire.Upload, to int) wire.Message
}

// A clientDisk also remembers the uploads made from it, as its holdout state does in effect.
type clientDisk struct {
	round.ClientState
	uploads []wire.UploadID
}

func (n *node) running() bool { return n.aggregator != nil || n.client != nil }

type connection struct {
	ends    [2]*node
	queues  [2][]delivery // to each end
	history [2][]wire.Message
	gone    [2]bool // that end has crashed
	broken  bool
	doomed  bool // it lost or reordered a message, so it must break sooner or later
}

type delivery struct {
	up, down bool
	message  wire.Message
}

func (c *connection) end(n *node) int { return slices.Index(c.ends[:], n) }

func (c *connection) sever() {
	if !c.broken {
		c.broken = true
		for end := range c.queues {
			c.queues[end] = append(c.queues[end], delivery{down: true})
		}
	}
}

type world struct {
	t           testing.TB
	random      *rand.Rand
	params      round.Params
	aggregators []*node
	clients     []*node
	connections []*connection
	referee     *referee
	// crashRate is the chance that a node dies just before, and just after, it saves.
	crashRate float64
	noiseless bool    // no draw ends
	absent    []*node // never started
	// filter, if set, returns what to send in a message's place, or nil.
	filter func(from, to *node, message wire.Message) wire.Message
	liar   *liar // nil while every aggregator is honest
}

func newWorld(t testing.TB, seed uint64, params round.Params) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), params: params}
	w.populate()
	return w
}

func (w *world) populate() {
	params := w.params
	w.referee, w.aggregators, w.clients = newReferee(w), nil, nil
	for index := range params.Aggregators {
		w.aggregators = append(w.aggregators, &node{party: round.Party{Aggregator: true, Index: index}, disk: w.emptyState()})
	}
	for index := range params.Clients {
		w.clients = append(w.clients, &node{party: round.Party{Index: index}, clientDisk: w.emptyClientDisk()})
	}
}

func (w *world) emptyState() round.State { return round.NewState(w.params, make([]byte, sha256.Size)) }

func (w *world) emptyClientDisk() clientDisk {
	return clientDisk{ClientState: round.NewClientState(w.params)}
}

func (w *world) nodes() []*node { return slices.Concat(w.aggregators, w.clients) }

func cloneState(s round.State) round.State {
	s.Opened, s.Accounts = slices.Clone(s.Opened), slices.Clone(s.Accounts)
	if s.Charge != nil {
		charge := *s.Charge
		s.Charge = &charge
	}
	return s
}

func cloneClientState(s round.ClientState) round.ClientState {
	s.Receipts = slices.Clone(s.Receipts)
	return s
}

func (w *world) start(n *node) {
	n.links = map[*node]*connection{}
	if !n.party.Aggregator {
		n.client = round.NewClient(w.params, cloneClientState(n.clientDisk.ClientState))
		return
	}
	config := round.Config{Params: w.params, Self: n.party.Index, Key: keys[n.party.Index], Rule: chainRule{}}
	binary.LittleEndian.PutUint64(config.Boot[:], w.random.Uint64())
	var err error
	if n.aggregator, err = round.NewAggregator(config, cloneState(n.disk)); err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) crash(n *node) {
	*n = node{party: n.party, disk: n.disk, backups: n.backups, clientDisk: n.clientDisk, clientBackups: n.clientBackups, forges: n.forges}
	for _, c := range w.connections {
		if end := c.end(n); end >= 0 {
			c.gone[end] = true
			c.sever()
		}
	}
}

// connect has from dial to. An aggregator learns of a client from its Resume.
func (w *world) connect(from, to *node) {
	c := &connection{ends: [2]*node{from, to}}
	c.queues[0] = []delivery{{up: true}}
	if from.party.Aggregator {
		c.queues[1] = []delivery{{up: true}}
	}
	w.connections = append(w.connections, c)
}

func (w *world) send(from, to *node, message wire.Message) {
	if w.filter != nil {
		message = w.filter(from, to, message)
	}
	if message != nil && (w.liar == nil || !w.liar.intercept(from, to, message)) {
		w.transmit(from, to, message)
	}
}

func (w *world) transmit(from, to *node, message wire.Message) {
	if c := from.links[to]; c != nil && !c.broken {
		end := c.end(to)
		_, resume := message.(*wire.Resume)
		c.queues[end] = append(c.queues[end], delivery{up: resume, message: message})
		c.history[end] = append(c.history[end], message)
	}
}

func (w *world) deliver(c *connection, end int) {
	next, to, from := c.queues[end][0], c.ends[end], c.ends[1-end]
	c.queues[end] = c.queues[end][1:]
	switch earlier := to.links[from]; {
	case c.gone[end]:
		return
	case next.up:
		if earlier != nil {
			earlier.sever()
		}
		to.links[from] = c
	case earlier != c:
		return
	case next.down:
		delete(to.links, from)
	}
	if notice, ok := next.message.(*wire.Notice); ok && to.lie != nil && !notice.Finished {
		uploads, _ := w.params.Uploads(to.party.Index, &round.Job{Attempt: notice.Attempt, Applied: notice.Applied}, make([]uint64, w.params.Stages[notice.Attempt.Stage].Length))
		upload := uploads[from.party.Index]
		upload.ID = wire.UploadID{}
		w.send(to, from, to.lie(upload, from.party.Index))
		return
	}
	to.handle(from.party, next)
	w.flush(to)
}

func (n *node) handle(from round.Party, d delivery) {
	switch index := from.Index; {
	case n.client != nil && d.up:
		n.client.Up(index, 0)
	case n.client != nil && d.down:
		n.client.Down(index)
	case n.client != nil:
		n.client.Receive(index, d.message)
	case from.Aggregator && d.up:
		n.aggregator.PeerUp(index)
	case from.Aggregator && d.down:
		n.aggregator.PeerDown(index)
	case from.Aggregator:
		n.aggregator.FromPeer(index, d.message)
	case d.up:
		n.aggregator.ClientUp(index, d.message.(*wire.Resume))
	case d.down:
		n.aggregator.ClientDown(index)
	default:
		n.aggregator.FromClient(index, d.message)
	}
}

var errCrashed = errors.New("crashed")

// saved runs save unless the node dies first, and fails unless it is still alive after.
func (w *world) saved(save func()) error {
	if w.random.Float64() >= w.crashRate {
		if save(); w.random.Float64() >= w.crashRate {
			return nil
		}
	}
	return errCrashed
}

func (w *world) flush(n *node) {
	if n.client != nil {
		w.flushClient(n)
		return
	}
	effects, err := n.aggregator.Flush(func(state round.State) error {
		return w.saved(func() { w.referee.saving(n); n.disk = cloneState(state) })
	})
	if errors.Is(err, errCrashed) || err != nil && w.liar != nil && n == w.liar.node {
		w.crash(n)
		return
	} else if err != nil {
		w.t.Fatal(err)
	}
	if order := n.aggregator.NoiseOrder(); order != n.order {
		n.order, n.drawn = order, 0
		w.referee.require(order.Vectors == 0 || order.Vectors == w.params.Stages[order.Stage].Releases-n.aggregator.State().Charged[order.Stage], "noise is ordered for what is left of its stage")
	}
	for _, envelope := range effects.ToPeers {
		w.referee.sent(n, envelope)
		w.send(n, w.aggregators[envelope.To], envelope.Message)
	}
	for _, envelope := range effects.ToClients {
		w.referee.sent(n, envelope)
		w.send(n, w.clients[envelope.To], envelope.Message)
	}
	for _, timer := range effects.Timers {
		n.timers[timer.Kind] = &timer
	}
	w.referee.happened(n, effects)
}

func (w *world) flushClient(n *node) {
	effects, err := n.client.Flush(func(state round.ClientState) error {
		return w.saved(func() {
			n.clientDisk = clientDisk{cloneClientState(state), append(slices.Clip(n.clientDisk.uploads), state.LastID)}
		})
	})
	if err != nil {
		w.crash(n)
		return
	}
	for _, envelope := range effects.Send {
		w.referee.sent(n, envelope)
		w.send(n, w.aggregators[envelope.To], envelope.Message)
	}
	if effects.Job != nil {
		w.referee.computing(n, effects.Job)
		n.job = effects.Job
	}
	if effects.Spent {
		w.referee.declined++
	}
	if n.clientDisk.Finished {
		w.crash(n) // it exits
	}
}

func (w *world) compute(n *node) {
	job, update := n.job, make([]uint64, w.params.Stages[n.job.Attempt.Stage].Length)
	for i := range update {
		update[i] = uint64(w.random.Int64N(1<<20) - 1<<19)
	}
	share := w.params.Uploads
	forged := n.forges > 0 && w.random.Float64() < n.forges
	if w.referee.forged[[2]int{int(job.Attempt.Number), n.party.Index}] = forged; forged {
		share, update[0] = w.params.ForgedUploads, bound(job.Attempt.Stage, job.Release(), n.party.Index)+1
	}
	uploads, err := share(n.party.Index, job, update)
	if err != nil {
		w.t.Fatal(err)
	}
	w.referee.updates[uploads[0].ID] = update
	n.job = nil
	n.client.Computed(job, uploads, nil)
	w.flush(n)
}

func (w *world) work(n *node) {
	work := n.aggregator.Work()
	for part := range work.Parts {
		work.Do(part)
	}
	n.aggregator.Worked(work)
	w.flush(n)
}

func (w *world) drawNoise(n *node) {
	vector := noiseName{n.order, n.drawn}
	n.drawn++
	w.referee.holding[n] = vector
	n.aggregator.Noise(vector.order, vector.id, w.noiseShare(vector, n.party.Index))
	w.flush(n)
}

type noiseName struct {
	order round.NoiseOrder
	id    int
}

// noiseShare is small, so that the sum of all shares fits the wire.
func (w *world) noiseShare(vector noiseName, aggregator int) []uint64 {
	name := vector.order.Name()
	random := rand.New(rand.NewPCG(binary.LittleEndian.Uint64(name[:]), uint64(vector.id<<8|aggregator)))
	shares := make([]uint64, w.params.Stages[vector.order.Stage].Length)
	for i := range shares {
		shares[i] = uint64(random.Int64N(1<<24) - 1<<23)
	}
	return shares
}

func (w *world) expire(n *node, kind waiting.Timer) {
	timer := *n.timers[kind]
	n.timers[kind] = nil
	n.aggregator.Expire(timer)
	w.flush(n)
}

func (w *world) finishAt(n *node, evaluate bool) {
	n.aggregator.Finish(evaluate)
	w.flush(n)
}
