package round_test

import (
	"bytes"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/mpc"
)

// referee keeps its own account of what has left each node, from the messages alone.
type referee struct {
	w *world
	// forgetful is set when every ledger may be rolled back, so that only the clients' counts hold.
	forgetful bool
	// amnesiac is set when clients' disks may be, so that only the ledgers' counts hold.
	amnesiac bool
	// away is set when any party may lie, and nothing is promised.
	away bool
	// liar is an aggregator of which nothing is required, and whose share counts as always out.
	liar *node

	updates   map[wire.UploadID][]uint64
	uploads   map[wire.UploadID][]*wire.Upload // by aggregator
	uploaded  map[uploadName]bool
	forged    map[[2]int]bool     // by attempt number and client
	holding   map[*node]noiseName // the vector last delivered
	releases  map[wire.Hash]*release
	byNoise   map[noiseName]*release
	byUpload  map[wire.UploadID]*release
	byAttempt map[wire.Attempt]*release
	vouched   map[vouch]bool
	opened    wire.Counts       // releases of which every share has left
	openedFor []wire.Counts     // by client
	openedIDs [][]wire.UploadID // by client
	blanks    int

	outcomes map[round.OutcomeKind]int
	resent   int
	declined int
	rejected int
}

type uploadName struct {
	attempt wire.Attempt
	client  int
}

type vouch struct {
	aggregator int
	attempt    wire.Attempt
	model      string
}

// release is one charge, as first saved by any aggregator.
type release struct {
	attempt wire.Attempt
	noise   noiseName
	cohort  []int
	ids     []wire.UploadID // of the cohort's uploads
	sum     []int64
	left    [][]byte // each aggregator's share, once it has been sent
}

func newReferee(w *world) *referee {
	return &referee{
		w: w, updates: map[wire.UploadID][]uint64{}, uploads: map[wire.UploadID][]*wire.Upload{}, uploaded: map[uploadName]bool{},
		holding: map[*node]noiseName{}, releases: map[wire.Hash]*release{}, byNoise: map[noiseName]*release{},
		byUpload: map[wire.UploadID]*release{}, byAttempt: map[wire.Attempt]*release{}, vouched: map[vouch]bool{},
		openedFor: make([]wire.Counts, w.params.Clients), openedIDs: make([][]wire.UploadID, w.params.Clients),
		forged: map[[2]int]bool{}, outcomes: map[round.OutcomeKind]int{},
	}
}

func (r *referee) require(holds bool, claim string) {
	if !holds && !r.away {
		r.w.t.Helper()
		r.w.t.Fatal("broken: " + claim)
	}
}

func claimOnce[K comparable](r *referee, owners map[K]*release, key K, owner *release, claim string) {
	r.require(owners[key] == nil, claim)
	owners[key] = owner
}

// saving compares the state about to be saved with the disk.
func (r *referee) saving(n *node) {
	if n == r.liar || r.away {
		return
	}
	before, after := n.disk, n.aggregator.State()
	r.require(after.Charged.Covers(before.Charged), "no count of charges falls")
	r.require(r.w.params.Budget().Covers(after.Charged), "no charge is past its stage's budget")
	r.require(after.Charged.Covers(after.Applied), "every release was charged")
	if after.LastCharged == before.LastCharged {
		return
	}
	r.require(after.LastCharged > before.LastCharged && !before.Finished, "charges move forward, and stop at the finish")
	stage, want := after.Charge.Stage, before.Charged
	want[stage]++
	r.require(after.Charged == want, "a charge costs one release of its stage")
	r.require(r.forgetful || after.Charged[stage] > r.opened[stage], "a ledger counts every release opened before")
	r.require(r.forgetful || slices.Max(r.opened[stage+1:]) == 0, "stages come in order")
	r.require(!before.Ending || r.w.params.Stages[stage].HeldOut, "only a held-out stage follows a finish")

	noise := r.holding[n]
	r.require(noise.order.Stage == stage && noise.order.First+noise.id == before.Applied[stage], "noise is drawn for its release")
	attempt := wire.Attempt{Session: noise.order.Session, Number: after.LastCharged, Stage: stage}
	var ids []wire.UploadID
	for _, client := range after.Charge.Cohort {
		ids = append(ids, after.Accounts[client].ID)
	}
	known := r.releases[after.Charge.Agreement]
	if known == nil {
		known = r.newRelease(attempt, noise, after.Charge.Cohort, ids)
		r.releases[after.Charge.Agreement] = known
	}
	r.require(known.attempt == attempt && known.noise == noise && slices.Equal(known.ids, ids),
		"all aggregators sum the same uploads with the same noise")

	if r.w.params.Proofs != nil {
		return // the release shows that the shares add up
	}
	share := r.w.noiseShare(noise, n.party.Index)
	bits := r.w.params.Stages[stage].WireBits
	for _, id := range ids {
		if upload := r.uploads[id][n.party.Index]; upload.Body != nil {
			wire.AddPacked(share, upload.Body, bits)
		} else {
			mpc.Seed(upload.Seed).AddTo(share)
		}
	}
	r.require(bytes.Equal(after.Share, wire.Pack(share, bits)), "a share holds the noise and the cohort's uploads")
}

func (r *referee) newRelease(attempt wire.Attempt, noise noiseName, cohort []int, ids []wire.UploadID) *release {
	params := r.w.params
	fresh := &release{attempt, noise, cohort, ids, make([]int64, params.Stages[attempt.Stage].Length), make([][]byte, params.Aggregators)}
	add := func(values []uint64) {
		for i, value := range values {
			fresh.sum[i] += int64(value)
		}
	}
	r.require(len(cohort) >= params.MinClients, "a cohort has min_clients")
	forged := func(client int) bool { return r.forged[[2]int{int(attempt.Number), client}] }
	r.require(r.liar != nil || !slices.ContainsFunc(cohort, forged), "no update over its bound is released")
	claimOnce(r, r.byAttempt, attempt, fresh, "an attempt has one cohort")
	claimOnce(r, r.byNoise, noise, fresh, "noise is used once")
	if r.liar != nil {
		fresh.left[r.liar.party.Index] = []byte{}
	}
	for _, id := range ids {
		uploads := r.uploads[id]
		r.require(uploads != nil && uploads[0].Attempt == attempt, "an upload is bound to its attempt")
		claimOnce(r, r.byUpload, uploads[0].ID, fresh, "a batch enters one release")
		add(r.updates[uploads[0].ID])
	}
	for aggregator := range params.Aggregators {
		add(r.w.noiseShare(noise, aggregator))
	}
	return fresh
}

func (r *referee) sent(n *node, envelope round.Envelope) {
	if n == r.liar || r.away {
		return
	}
	switch m := envelope.Message.(type) {
	case *wire.Share:
		r.shareLeft(n, m)
	case *wire.Notice:
		model, _ := chainRule{}.Model(n.disk.Checkpoint, m.Attempt.Stage)
		r.require(m.Finished || m.Attempt.Number <= n.disk.Attempt, "an attempt is on disk before it is announced")
		r.vouched[vouch{n.party.Index, m.Attempt, string(model)}] = true
	case *wire.Upload:
		r.require(n.clientDisk.Last == m.Attempt && n.clientDisk.Pending, "an upload is counted on disk before it leaves")
		name := uploadName{m.Attempt, n.party.Index}
		r.require(r.amnesiac || envelope.To > 0 || !r.uploaded[name], "a client uploads once in an attempt")
		r.require(slices.Max(n.clientDisk.Counted[m.Attempt.Stage+1:]) == 0, "no upload follows one of a later stage")
		r.uploaded[name], r.uploads[m.ID] = true, append(r.uploads[m.ID], m)
	case *wire.List:
		noise := r.holding[n]
		r.require(m.Terms.NoiseStage == m.Attempt.Stage && m.Terms.NoiseScale == noiseScale(noise.order.Stage, noise.order.First+noise.id),
			"a list names its noise's step and scale")
	}
}

func (r *referee) shareLeft(n *node, share *wire.Share) {
	r.require(n.disk.Charge != nil && n.disk.Charge.Agreement == share.Agreement && bytes.Equal(n.disk.Share, share.Body),
		"a share and its charge are on disk before it leaves")
	known := r.releases[share.Agreement]
	if share.Attempt.Session != known.attempt.Session {
		r.resent++
	}
	if earlier := known.left[n.party.Index]; earlier != nil {
		r.require(bytes.Equal(earlier, share.Body), "a share is resent byte for byte")
		return
	}
	known.left[n.party.Index] = share.Body
	if slices.ContainsFunc(known.left, func(left []byte) bool { return left == nil }) {
		return
	}
	r.opened[known.attempt.Stage]++
	r.require(r.forgetful || r.w.params.Budget().Covers(r.opened), "no release is past its stage's budget")
	for i, client := range known.cohort {
		r.openedFor[client][known.attempt.Stage]++
		r.openedIDs[client] = append(r.openedIDs[client], known.ids[i])
	}
}

func (r *referee) happened(n *node, effects round.Effects) {
	for _, outcome := range effects.Outcomes {
		r.outcomes[outcome.Kind]++
		r.rejected += len(outcome.Rejected)
		for _, client := range outcome.Rejected {
			r.require(r.liar != nil || r.forged[[2]int{int(outcome.Attempt), client}], "no honest upload is rejected")
		}
		if outcome.Kind == round.Released && r.liar == nil && !r.away {
			r.require(slices.Equal(outcome.Release, r.releases[n.disk.Charge.Agreement].sum), "a release is the cohort's sum plus the noise")
		}
	}
}

func (r *referee) computing(n *node, job *round.Job) {
	client := n.party.Index
	r.require(n.client.State().Counted.Covers(r.openedFor[client]), "a client that computes has counted all its releases")
	if job.Blank {
		r.blanks++
	} else if r.w.params.Stages[job.Attempt.Stage].HeldOut {
		unknown := func(id wire.UploadID) bool { return !slices.Contains(n.clientDisk.uploads, id) }
		r.require(!slices.ContainsFunc(r.openedIDs[client], unknown), "a client evaluates only if its state made all its uploads")
	}
	for aggregator, at := range r.w.aggregators {
		r.require(at == r.liar || r.vouched[vouch{aggregator, job.Attempt, string(job.Model)}], "a client trains on weights that all vouch for")
	}
}

// afterStep checks what must hold at every instant.
func (r *referee) afterStep() {
	for client, n := range r.w.clients {
		counted := n.clientDisk.Counted
		r.require(r.w.params.Budget().Covers(counted), "a client's counts fit the budget")
		r.require(r.amnesiac && !n.clientDisk.Finished || counted.Covers(r.openedFor[client]), "a client's counts cover its releases")
	}
}
