package round

import (
	"crypto/sha256"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// emptyModel is the model of a stage that needs none, for which no body travels.
var emptyModel = wire.Hash(sha256.Sum256(nil))

// ClientState is all that a client keeps across a crash. Its byte slices are
// replaced, never changed in place.
type ClientState struct {
	// Counted is the number of uploads that not every aggregator has confirmed dropped.
	Counted wire.Counts
	// Uploads is the number of all uploads, dropped ones too.
	Uploads uint64
	// Forgot says that uploads were released which this state did not make.
	Forgot bool
	// Last and LastID name the latest upload; Pending says that its fate is unknown.
	Last     wire.Attempt
	LastID   wire.UploadID
	Pending  bool
	Receipts []wire.Receipt // by aggregator
	Finished bool
	Applied  wire.Counts // the releases in the final model

	Memory []byte `json:"-"` // the update rule's, after the latest upload
	Model  []byte `json:"-"` // once Finished
}

// NewClientState is the state of a client that has done nothing yet.
func NewClientState(params Params) ClientState {
	return ClientState{Receipts: make([]wire.Receipt, params.Aggregators)}
}

// A Job asks for one update, on a batch drawn for it alone.
type Job struct {
	Attempt wire.Attempt
	Applied wire.Counts // the releases that Model follows from
	Model   []byte
	// Blank asks for zeros: the client no longer knows which records were trained on.
	Blank bool
}

// Release is the number of the job's release within its stage.
func (j *Job) Release() int { return j.Applied[j.Attempt.Stage] }

// held is an update that has not left, and is not counted.
type held struct {
	job     *Job
	uploads []*wire.Upload
	memory  []byte
	offered bool // over the present links
}

// ClientEffects is what a [Client] asks of its driver.
type ClientEffects struct {
	Save              bool // the state has changed on disk
	Send              []Envelope
	Job               *Job // answer it with Computed, Failed or Abandoned
	Spent             bool // it declined an attempt because its count is at the budget
	Capped            bool // or because of [Proofs.MaxUploads]
	Recalled          bool // it learnt of uploads that its state had lost
	Offered, Uploaded *Job
	Latest            *Job // what all aggregators now vouch for; it asks for nothing
	Refusals          []Refusal

	err error
}

// Client is one client's side of the protocol.
type Client struct {
	params  Params
	state   ClientState
	effects ClientEffects

	connected []bool
	notices   []*wire.Notice // the latest over each present link
	model     []byte
	modelHash wire.Hash
	refused   []Refusal // since the last upload
	working   bool
	held      *held
	skipped   wire.Attempt
	announced wire.Attempt // the last whose model was put in Latest
}

// NewClient resumes from state, which it takes over.
func NewClient(params Params, state ClientState) *Client {
	return &Client{
		params:    params,
		state:     state,
		connected: make([]bool, params.Aggregators),
		notices:   make([]*wire.Notice, params.Aggregators),
	}
}

// Flush is [Aggregator.Flush] for a client.
func (c *Client) Flush(save func(ClientState) error) (ClientEffects, error) {
	effects := c.effects
	if effects.err == nil && effects.Save {
		effects.err = save(c.state)
	}
	if c.effects = (ClientEffects{err: effects.err}); effects.err != nil {
		return ClientEffects{}, effects.err
	}
	return effects, nil
}

// State is valid until the next event.
func (c *Client) State() ClientState { return c.state }

// Up reports a new link to an aggregator. started is for [wire.Resume].
func (c *Client) Up(index int, started uint64) {
	c.connected[index], c.notices[index], c.skipped = true, nil, wire.Attempt{}
	if c.held != nil {
		c.held.offered = false
	}
	resume := &wire.Resume{Started: started, Receipt: c.state.Receipts[index]}
	if c.state.Pending {
		resume.Pending = c.state.Last
	}
	c.effects.Send = append(c.effects.Send, Envelope{index, resume})
}

// Down reports that the link to an aggregator is gone.
func (c *Client) Down(index int) {
	c.connected[index] = false
	// Word that the task is over stays true after the aggregator has left.
	if notice := c.notices[index]; notice != nil && !notice.Finished {
		c.notices[index] = nil
	}
}

// Receive reports a message from an aggregator.
func (c *Client) Receive(index int, message wire.Message) {
	notice, ok := message.(*wire.Notice)
	if !ok {
		c.refuse(index, "unexpected "+wire.Name(message))
		return
	}
	if known := c.notices[index]; known != nil && known.Sequence >= notice.Sequence {
		return
	}
	if notice.Body != nil {
		if sha256.Sum256(notice.Body) != notice.Model {
			c.refuse(index, "the model it sent is not the one it vouches for")
			return
		}
		c.model, c.modelHash = notice.Body, notice.Model
	}
	header := *notice
	header.Body = nil
	c.notices[index] = &header
	if notice.Receipt.Charged.Covers(c.state.Receipts[index].Charged) {
		c.state.Receipts[index] = notice.Receipt
	}
	for other, known := range c.notices {
		if known != nil && !notice.Finished && known.Attempt == notice.Attempt && (known.Model != notice.Model || known.Applied != notice.Applied) {
			c.refuse(index, "it vouches for another model than a peer does")
			c.refuse(other, "it vouches for another model than a peer does")
			break
		}
	}
	c.advance()
}

// Computed delivers a job's update as one upload for each aggregator, and the
// rule's new memory. It reports false, and sends nothing, if the attempt is over.
func (c *Client) Computed(job *Job, uploads []*wire.Upload, memory []byte) bool {
	wanted := c.Wants(job)
	if wanted {
		c.held = &held{job, uploads, memory, false}
	}
	c.Abandoned()
	return wanted
}

// offer keeps an update at home, and off the count, until an aggregator calls for it.
func (c *Client) offer() {
	if slices.ContainsFunc(c.notices, func(n *wire.Notice) bool { return !n.Hold }) {
		c.upload(c.held)
	} else if !c.held.offered {
		c.held.offered, c.effects.Offered = true, c.held.job
		c.broadcast(&wire.Offer{Attempt: c.held.job.Attempt})
	}
}

func (c *Client) upload(h *held) {
	c.held, c.refused, c.model, c.modelHash = nil, nil, nil, wire.Hash{}
	c.state.Counted[h.job.Attempt.Stage]++
	c.state.Uploads++
	c.state.Last, c.state.LastID, c.state.Pending = h.job.Attempt, h.uploads[0].ID, true
	c.state.Memory = h.memory
	c.effects.Save, c.effects.Uploaded = true, h.job
	for index, upload := range h.uploads {
		c.effects.Send = append(c.effects.Send, Envelope{index, upload})
	}
}

// Wants says whether every aggregator still has a job's attempt open.
func (c *Client) Wants(job *Job) bool {
	agreed := c.agreed()
	return agreed != nil && agreed.Attempt == job.Attempt
}

// Abandoned reports that the job is no longer being worked on.
func (c *Client) Abandoned() {
	c.working = false
	c.advance()
}

// Failed reports that a job produced no update.
func (c *Client) Failed(job *Job) {
	c.working = false
	c.skip(&wire.Skip{Attempt: job.Attempt})
	c.advance()
}

// WaitingFor lists the aggregators that the client has no word from.
func (c *Client) WaitingFor() (silent []int) {
	for index, notice := range c.notices {
		if notice == nil {
			silent = append(silent, index)
		}
	}
	return silent
}

// agreed returns a notice if every aggregator says the same.
func (c *Client) agreed() *wire.Notice {
	first := c.notices[0]
	for _, notice := range c.notices {
		if notice == nil || notice.Attempt != first.Attempt || notice.Finished != first.Finished ||
			notice.Applied != first.Applied || notice.Model != first.Model {
			return nil
		}
	}
	return first
}

func (c *Client) advance() {
	agreed := c.agreed()
	if agreed == nil || c.state.Finished {
		return
	}
	if c.held != nil && c.held.job.Attempt == agreed.Attempt && !agreed.Finished {
		c.offer()
		return
	}
	model := c.model
	if c.held = nil; agreed.Model == emptyModel {
		model = nil
	} else if agreed.Model != c.modelHash {
		return
	}
	if agreed.Finished {
		c.settle() // without a verdict the last upload stays counted
		c.recall()
		c.state.Finished, c.state.Applied, c.state.Model = true, agreed.Applied, model
		c.effects.Save = true
		c.broadcast(&wire.Done{})
		return
	}
	job := Job{Attempt: agreed.Attempt, Applied: agreed.Applied, Model: model}
	if agreed.Attempt != c.announced {
		c.announced, c.effects.Latest = agreed.Attempt, new(job)
	}
	if c.working || agreed.Attempt == c.state.Last || agreed.Attempt == c.skipped || !c.settle() {
		return
	}
	c.recall()
	stage := agreed.Attempt.Stage
	if !c.params.allows(c.state.Counted, stage) {
		c.effects.Spent = true
		c.skip(&wire.Skip{Attempt: agreed.Attempt, Spent: true})
		return
	}
	if c.capped(agreed.Attempt) {
		c.effects.Capped = true
		c.skip(&wire.Skip{Attempt: agreed.Attempt})
		return
	}
	job.Blank = c.params.Stages[stage].HeldOut && c.state.Forgot
	c.working, c.effects.Job = true, &job
}

func (c *Client) skip(skip *wire.Skip) {
	c.skipped = skip.Attempt
	c.broadcast(skip)
}

func (c *Client) broadcast(message wire.Message) {
	for index, connected := range c.connected {
		if connected {
			c.effects.Send = append(c.effects.Send, Envelope{index, message})
		}
	}
}

// refuse gives each reason once between uploads, so that no aggregator can flood the log.
func (c *Client) refuse(index int, reason string) {
	if refusal := (Refusal{Party{true, index}, reason}); !slices.Contains(c.refused, refusal) {
		c.refused, c.effects.Refusals = append(c.refused, refusal), append(c.effects.Refusals, refusal)
	}
}
