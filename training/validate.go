package training

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/mpc/ot"
	"github.com/coinfold/coinfold/noise"
	"github.com/coinfold/coinfold/privacy"
)

const (
	maxNameLength = 64
	maxDeadline   = 7 * 24 * time.Hour
	// maxSetting keeps the clips and the learning rate far from the ends of float64.
	maxSetting = 1e9
)

// Validate checks the task for a real run: all that [Task.Plan] checks, and the
// parties' names, keys and addresses.
func (t *Task) Validate() error {
	if _, err := t.Plan(); err != nil {
		return err
	}
	return t.checkParties()
}

func (t *Task) checkVersion() error {
	switch {
	case t.Version > Version:
		return fmt.Errorf("version is %d, and this release reads version %d; upgrade Coinfold", t.Version, Version)
	case t.Version != Version:
		return fmt.Errorf("version is missing; a task file starts with version = %d", Version)
	}
	return nil
}

// checkSettings checks each value on its own, apart from the two that
// calibration fills in.
func (t *Task) checkSettings() error {
	if err := cmp.Or(t.checkVersion(), t.checkCounts(), t.Training.check(), t.checkNoise()); err != nil {
		return err
	}
	if delta := t.Privacy.Delta; !(delta > 0 && delta < 1) {
		return fmt.Errorf("privacy.delta is %v; it must be above 0 and below 1, such as 1e-5", delta)
	}
	return cmp.Or(
		between("protocol.min_clients", t.Protocol.MinClients, 1, len(t.Clients)),
		between("protocol.deadline", t.Protocol.Deadline.Duration, time.Millisecond, maxDeadline),
	)
}

func (t *Task) checkCounts() error {
	if err := cmp.Or(
		counted("aggregators", len(t.Aggregators), MinAggregators, MaxAggregators),
		counted("clients", len(t.Clients), 1, MaxClients),
	); err != nil {
		return err
	}
	for _, client := range t.Clients {
		if err := between("records", client.Records, 1, MaxRecords); err != nil {
			return fmt.Errorf("client %q: %w", client.Name, err)
		}
	}
	return nil
}

func (r Training) check() error {
	var momentumClip error
	switch r.Algorithm {
	case DPBREM:
		momentumClip = positive("training.momentum_clip", r.MomentumClip, maxSetting)
	case DPSGD:
		momentumClip = onlyFor("training.momentum_clip", r.MomentumClip != 0, "algorithm dp-brem")
	default:
		return fmt.Errorf("training.algorithm %q is unknown; use %s or %s", r.Algorithm, DPSGD, DPBREM)
	}
	return cmp.Or(
		between("training.rounds", r.Rounds, 1, MaxRounds),
		positive("training.sample_rate", r.SampleRate, 1),
		positive("training.clip", r.Clip, maxSetting),
		positive("training.learning_rate", r.LearningRate, maxSetting),
		fraction("training.momentum", r.Momentum),
		between("training.learning_rate_decay", r.LearningRateDecay, 0, 1),
		fraction("training.clip_decay", r.ClipDecay),
		fraction("training.average", r.Average),
		momentumClip,
	)
}

func (t *Task) checkNoise() error {
	n := t.Noise
	if _, err := noise.Lookup(n.Backend); err != nil {
		return fmt.Errorf("noise.backend: %w", err)
	}
	if n.Distribution != noise.Gaussian && n.Distribution != noise.Laplace {
		return fmt.Errorf("noise.distribution %q is unknown; use %s or %s", n.Distribution, noise.Gaussian, noise.Laplace)
	}
	return cmp.Or(
		between("noise.precision", n.Precision, 0, MaxPrecision),
		between("noise.lambda", n.leastLambda(), privacy.MinLambda, privacy.MaxLambda),
		between("noise.honest", n.honest(), 1, len(t.Aggregators)),
		between("noise.softspoken_k", cmp.Or(n.SoftSpokenK, ot.DefaultK), 1, ot.MaxK),
	)
}

func (n Noise) leastLambda() int { return cmp.Or(n.Lambda, privacy.MinLambda) }

func (n Noise) honest() int { return cmp.Or(n.Honest, 1) }

// network builds the model, and checks that the data and the weights fit it.
func (t *Task) network() (*model.Network, error) {
	network, err := model.New(t.Model.Spec)
	if err != nil {
		return nil, err
	}
	if err := t.Data.Validate(); err != nil {
		return nil, err
	}
	classes := len(t.Data.Classes)
	hash, badHex := hex.DecodeString(t.Model.WeightsSHA256)
	switch {
	case network.Parameters() > MaxParameters:
		return nil, fmt.Errorf("model has %d parameters; the limit is %d", network.Parameters(), MaxParameters)
	case network.Inputs() != t.Data.Width():
		return nil, fmt.Errorf("model takes %d features but data declares %d; make model.input agree with data", network.Inputs(), t.Data.Width())
	case network.Loss() == model.CrossEntropy && network.Outputs() != classes:
		return nil, fmt.Errorf("model has %d outputs but data.classes lists %d; cross-entropy needs one output a class", network.Outputs(), classes)
	case network.Loss() == model.SquaredError && classes > 0:
		return nil, errors.New("model.loss is squared-error but data.classes is set; remove the classes, or use cross-entropy")
	case t.Model.Weights != "" && (badHex != nil || len(hash) != 32):
		return nil, errors.New("model.weights needs weights_sha256: the 64 hexadecimal digits that sha256sum prints for the file")
	}
	return network, onlyFor("model.weights_sha256", t.Model.Weights == "" && t.Model.WeightsSHA256 != "", "a model.weights file")
}

func (t *Task) checkParties() error {
	if t.Name != "" && !isName(t.Name) {
		return fmt.Errorf("name must be at most %d printable characters", maxNameLength)
	}
	names := make(map[string]bool, len(t.Clients))
	owners := make(map[PublicKey]string, len(t.Clients))
	check := func(role string, index int, name string, key PublicKey) error {
		switch {
		case !isName(name):
			return fmt.Errorf("entry %d of [[%ss]] needs a name of 1 to %d printable characters", index+1, role, maxNameLength)
		case names[name]:
			return fmt.Errorf("%s %q: the name is taken; give each party its own", role, name)
		case key == PublicKey{}:
			return fmt.Errorf("%s %q: key is missing; paste the public key that keygen printed", role, name)
		case owners[key] != "":
			return fmt.Errorf("%s %q: key is also that of %q; each party needs its own", role, name, owners[key])
		}
		names[name], owners[key] = true, name
		return nil
	}
	addresses := map[string]bool{}
	for i, a := range t.Aggregators {
		if err := check("aggregator", i, a.Name, a.Key); err != nil {
			return err
		}
		if !isAddress(a.Address) || addresses[a.Address] {
			return fmt.Errorf(`aggregator %q: address is %q; it needs a host and port of its own, as in "agg.example.org:7400"`, a.Name, a.Address)
		}
		addresses[a.Address] = true
	}
	for i, c := range t.Clients {
		if err := check("client", i, c.Name, c.Key); err != nil {
			return err
		}
	}
	return nil
}

func isName(name string) bool {
	hidden := func(char rune) bool { return !unicode.In(char, unicode.Join_Control) && !unicode.IsGraphic(char) }
	return strings.TrimSpace(name) != "" && utf8.RuneCountInString(name) <= maxNameLength && !strings.ContainsFunc(name, hidden)
}

func isAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	number, badPort := strconv.ParseUint(port, 10, 16)
	stray := func(char rune) bool { return char == '/' || unicode.IsSpace(char) || !unicode.IsGraphic(char) }
	return err == nil && badPort == nil && number != 0 && host != "" && !strings.ContainsFunc(host, stray)
}

// The comparisons below are written so that NaN fails them.

func between[T cmp.Ordered](key string, value, low, high T) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be from %v to %v", key, value, low, high)
}

func positive(key string, value, high float64) error {
	if value > 0 && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be above 0 and at most %v", key, value, high)
}

func fraction(key string, value float64) error {
	if value >= 0 && value < 1 {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be at least 0 and below 1", key, value)
}

func counted(parties string, count, low, high int) error {
	switch {
	case count < low:
		return fmt.Errorf("too few %s: the task has %d and needs at least %d", parties, count, low)
	case count > high:
		return fmt.Errorf("too many %s: the limit is %d", parties, high)
	}
	return nil
}

func onlyFor(key string, misplaced bool, use string) error {
	if misplaced {
		return fmt.Errorf("%s applies only to %s; remove it", key, use)
	}
	return nil
}
