// Package wire defines the messages of the round protocol and their encoding.
//
// A message is a short header, and for some kinds a body whose length, or its
// limit, follows from the task. So a receiver knows that a message is acceptable before
// it sets memory aside for it.
package wire

// Version changes with any incompatible change to a message.
const Version = 3

type (
	// Hash is a SHA-256 digest.
	Hash [32]byte
	// Session names one period in which all aggregators stay connected.
	Session [16]byte
	// UploadID is drawn at random for each upload.
	UploadID [16]byte
	// A Mark is the start of a task's hash. It only chooses an error's wording.
	Mark [8]byte
)

// Attempt names one try at a release. Numbers rise for as long as any ledger
// survives; the session keeps the name unique even if none does. Every notice,
// upload, list and share carries one, and so names its stage.
type Attempt struct {
	Session Session
	Number  uint64
	Stage   int `json:"Step"` // its place in the task's list
}

// A Receipt is an aggregator's signed statement of its ledger. Clients keep them
// and hand them back.
type Receipt struct {
	Charged   Counts
	Doubts    int     // see [List]
	Session   Session // in which it was signed
	Stage     int     `json:"Step"` // of the attempt that was open
	Signature [64]byte
}

// An Account is what a ledger knows of one client's part in its charges.
type Account struct {
	Included uint64   // the last charged attempt with the client's upload
	ID       UploadID // of that upload
	Releases Counts   // that hold an upload of the client's, at most
}

// A Message is a pointer to one of this package's message types. Once sent or
// received, neither it nor its body is changed.
type Message interface {
	kind() kind
	// fields visits the header's fields in wire order.
	fields(*codec)
}

// Hello opens a connection, in both directions.
type Hello struct {
	Task       Hash
	Aggregator bool
	Index      int     // among the task's aggregators or clients
	Amends     [8]Mark // the latest tasks that the sender has amended to reach this one
}

// Heartbeat shows that a quiet party still runs. Its padding makes the packet
// long enough for a restarted peer to answer with a QUIC stateless reset.
type Heartbeat struct{ padding [48]byte }

// Resume follows the Hello of the party that dialled. An aggregator sets only Started.
type Resume struct {
	Started uint64  // when its process did, in nanoseconds; it tells two with one key apart
	Pending Attempt // its last upload, if it has not learnt what became of it
	Receipt Receipt // the highest from this aggregator
}

// Probe asks the party that dialled whether it still runs, and is also its answer.
type Probe struct{}

// Notice tells a client of an open attempt, or of the final model.
type Notice struct {
	Sequence  uint64
	Attempt   Attempt // zero when Finished
	Hold      bool    // offer the upload, and keep it until a notice comes without this
	Finished  bool
	Applied   Counts // the count of the attempt's stage is the number of its release
	Model     Hash
	Receipt   Receipt
	Account   Account
	About     Attempt // the client's last upload
	Dropped   bool    // the sender has not charged that upload and never will
	Witnessed bool    // and it saw that attempt end, which a restored backup may not have
	Body      []byte  // the model; only the client's host sends it
}

// Offer says that a client holds an upload, and has not yet counted it.
type Offer struct{ Attempt Attempt }

// Upload is one share of a client's update: a vector for its host, a seed for
// each other aggregator. With a proof, the host gets a seed too.
type Upload struct {
	Attempt Attempt
	ID      UploadID
	Seed    [32]byte
	Body    []byte
}

// Skip says that a client sits an attempt out, so nobody need wait for it.
type Skip struct {
	Attempt Attempt
	Spent   bool // its own count allows no more uploads in this stage
}

// Done says that the sender has saved the final model.
type Done struct{}

// Epoch asks for a new session. The session is the hash of everyone's epoch.
type Epoch struct {
	Boot  [16]byte // random for each run of the process
	Count uint64
}

// Position is an aggregator's ledger at the start of a session.
type Position struct {
	Sequence   uint64
	Session    Session
	Attempt    uint64
	Ended      bool // it saw the end of the last attempt that it opened
	Charged    Counts
	Applied    Counts
	Closed     int // so many stages, from the first, take no more attempts
	Checkpoint Hash
	Agreement  Hash // of the charge whose share it has stored; zero if none
	Unapplied  bool // that charge's release has not reached its model
	Ending     bool // an operator has asked to finish
	Finished   bool
}

// Checkpoint brings up to date an aggregator that stored shares cannot.
type Checkpoint struct {
	Session Session
	Body    []byte
}

// Terms are what aggregators must agree on, beside the attempt and the cohort.
type Terms struct {
	Charged    Counts
	Checkpoint Hash
	NoiseStage int
	NoiseID    int // within the session and the stage
	NoiseScale float64
}

// List closes an attempt at its sender.
type List struct {
	Attempt Attempt
	Terms   Terms
	// Doubts bounds the uploads that were never charged, and that an honest client
	// may still count because no ledger could confirm it.
	Doubts int
	Seed   [32]byte // the sender's part of the challenge, if uploads carry proofs
	Body   Roll
}

// Answers holds the sender's answer to the challenge for each client that is in
// every list and that the receiver hosts, in their order.
type Answers struct {
	Attempt Attempt
	Lists   Hash // of all the lists, as the sender got them
	Body    []byte
}

// Proved is the one verdict that accepts an upload.
const Proved = 1

// Verdicts holds a byte for each client. It counts for those that the sender hosts.
type Verdicts struct {
	Attempt Attempt
	Body    []byte
}

// Echo shows the cohort that the sender has arrived at, before anyone acts on it.
type Echo struct {
	Attempt   Attempt
	Agreement Hash
}

// Share is an aggregator's share of the noisy sum.
type Share struct {
	Attempt   Attempt // under the current session, even when sent again in a later one
	Agreement Hash
	Body      []byte
}

// Lane is the first message on a stream that then carries the noise protocol.
type Lane struct {
	Session Session
	Index   int
}
