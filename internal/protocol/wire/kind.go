package wire

// A Route is who sends to whom. Each kind of message travels only on its routes.
type Route uint8

// The routes.
const (
	FromClient Route = 1 << iota
	ToClient
	BetweenAggregators

	anyRoute = FromClient | ToClient | BetweenAggregators
)

func (r Route) String() string {
	switch r {
	case FromClient:
		return "from a client"
	case ToClient:
		return "to a client"
	default:
		return "between aggregators"
	}
}

// kind is the first byte of a header. The numbers are part of the format.
type kind uint8

const (
	kindHello kind = iota + 1
	kindHeartbeat
	kindResume
	kindNotice
	kindUpload
	kindSkip
	kindDone
	kindEpoch
	kindPosition
	kindCheckpoint
	kindList
	kindShare
	kindLane
	kindProbe
	kindAnswers
	kindVerdicts
	kindEcho
	kindOffer
)

var kinds = map[kind]struct {
	name   string
	routes Route
	empty  func() Message
}{
	kindHello:      {"hello", anyRoute, func() Message { return new(Hello) }},
	kindHeartbeat:  {"heartbeat", anyRoute, func() Message { return new(Heartbeat) }},
	kindResume:     {"resume", FromClient | BetweenAggregators, func() Message { return new(Resume) }},
	kindNotice:     {"notice", ToClient, func() Message { return new(Notice) }},
	kindUpload:     {"upload", FromClient, func() Message { return new(Upload) }},
	kindSkip:       {"skip", FromClient, func() Message { return new(Skip) }},
	kindDone:       {"done", FromClient | BetweenAggregators, func() Message { return new(Done) }},
	kindEpoch:      {"epoch", BetweenAggregators, func() Message { return new(Epoch) }},
	kindPosition:   {"position", BetweenAggregators, func() Message { return new(Position) }},
	kindCheckpoint: {"checkpoint", BetweenAggregators, func() Message { return new(Checkpoint) }},
	kindList:       {"list", BetweenAggregators, func() Message { return new(List) }},
	kindShare:      {"share", BetweenAggregators, func() Message { return new(Share) }},
	kindLane:       {"lane", BetweenAggregators, func() Message { return new(Lane) }},
	kindProbe:      {"probe", anyRoute, func() Message { return new(Probe) }},
	kindAnswers:    {"answers", BetweenAggregators, func() Message { return new(Answers) }},
	kindVerdicts:   {"verdicts", BetweenAggregators, func() Message { return new(Verdicts) }},
	kindEcho:       {"echo", BetweenAggregators, func() Message { return new(Echo) }},
	kindOffer:      {"offer", FromClient, func() Message { return new(Offer) }},
}

// Name is the message's kind, for logs. It says nothing of the contents.
func Name(m Message) string { return kinds[m.kind()].name }

func (*Hello) kind() kind      { return kindHello }
func (*Heartbeat) kind() kind  { return kindHeartbeat }
func (*Resume) kind() kind     { return kindResume }
func (*Notice) kind() kind     { return kindNotice }
func (*Upload) kind() kind     { return kindUpload }
func (*Skip) kind() kind       { return kindSkip }
func (*Done) kind() kind       { return kindDone }
func (*Epoch) kind() kind      { return kindEpoch }
func (*Position) kind() kind   { return kindPosition }
func (*Checkpoint) kind() kind { return kindCheckpoint }
func (*List) kind() kind       { return kindList }
func (*Share) kind() kind      { return kindShare }
func (*Lane) kind() kind       { return kindLane }
func (*Probe) kind() kind      { return kindProbe }
func (*Answers) kind() kind    { return kindAnswers }
func (*Verdicts) kind() kind   { return kindVerdicts }
func (*Echo) kind() kind       { return kindEcho }
func (*Offer) kind() kind      { return kindOffer }
