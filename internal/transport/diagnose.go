package transport

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/quic-go/quic-go"

	"github.com/coinfold/coinfold/internal/transport/pinned"
)

// IsMismatch says whether err shows that the two ends were set up differently.
func IsMismatch(err error) bool {
	return errors.Is(err, ErrUnknownKey) || errors.Is(err, ErrWrongKey) || errors.Is(err, ErrVersion)
}

func keyText(key []byte) string { return base64.StdEncoding.EncodeToString(key) }

const (
	alertBadCertificate tls.AlertError = 42
	alertNoProtocol     tls.AlertError = 120
)

// alerted says whether the peer ended the handshake with alert.
func alerted(err error, alert tls.AlertError) bool {
	if failed, ok := errors.AsType[*quic.TransportError](err); ok {
		return failed.Remote && failed.ErrorCode == 0x100+quic.TransportErrorCode(alert)
	}
	// Over TCP, crypto/tls gives the alert an unexported type with the same text.
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && failed.Op == "remote error" && failed.Err.Error() == alert.Error()
}

// explainHandshake picks out the failures that trying again does not cure.
func (e *Endpoint) explainHandshake(kind Kind, err error) error {
	wrong, isWrong := errors.AsType[pinned.KeyError](err)
	switch {
	case isWrong && len(wrong) == 0:
		return faultForeign // no party's certificate, so perhaps the party is yet to start
	case isWrong:
		return fmt.Errorf("%w: it holds %s, not the key in the task file; check its address, and which key it was started with",
			ErrWrongKey, keyText(wrong))
	case alerted(err, alertBadCertificate):
		return fmt.Errorf("this party's %w that it holds; have %s added there, and use one task file everywhere",
			ErrUnknownKey, keyText(e.gate.Key))
	case errors.Is(err, ErrVersion) || kind == QUIC && alerted(err, alertNoProtocol):
		return fmt.Errorf("it speaks %w than %q; run the same version everywhere", ErrVersion, e.gate.Protocol)
	}
	return err
}

// A fault is why a try failed. Its words are the same each time, so that a log can show changes only.
type fault struct {
	cause, remedy string
	weight        int // the remedy of the heaviest is the one given
}

func (f fault) Error() string { return f.cause + "; " + f.remedy }

const (
	lightest = iota
	silence
	refusal
	intrusion
	heaviest
)

var (
	faultNoRoute = fault{"no route", "check this machine's network, and that it has IPv4 or IPv6 as the address needs", lightest}
	faultBlocked = fault{"blocked on this machine", "let this port out through its firewall, or set HTTPS_PROXY", lightest}
	faultSilent  = fault{"no answer", "check the address, that the aggregator runs, and that firewalls pass UDP or TCP to its port; if this network needs a proxy, set HTTPS_PROXY", silence}
	faultRefused = fault{"connection refused", "start the aggregator, or check the address and where it listens", refusal}
	faultForeign = fault{"something other than an aggregator answers", "check the address, and exempt it from any firewall or proxy that inspects TLS", intrusion}
)

func classify(err error) fault {
	if known, ok := errors.AsType[fault](err); ok {
		return known
	}
	timed, isTimed := errors.AsType[net.Error](err)
	switch {
	case isErrno(err, errnoRefused):
		return faultRefused
	case isErrno(err, errnoNoNetwork, errnoNoHost, errnoNoLocalAddress, syscall.EAFNOSUPPORT, syscall.EINVAL):
		return faultNoRoute
	case errors.Is(err, os.ErrPermission):
		return faultBlocked
	case isTimed && timed.Timeout(), errors.Is(err, context.Canceled):
		return faultSilent
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed.Err // without this end's port
	}
	return fault{explain(err).Error(), faultSilent.remedy, silence}
}

func isErrno(err error, wanted ...syscall.Errno) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && slices.Contains(wanted, errno)
}

// diagnose puts all that a race met into one error, with one remedy.
func diagnose(address string, unresolved error, failed []*try) error {
	var causes []string
	worst := fault{remedy: faultSilent.remedy, weight: -1}
	if unresolved != nil {
		worst = classify(unresolved)
		causes = append(causes, worst.cause)
	}
	label := func(t *try) string {
		protocol := map[Kind]string{QUIC: "UDP", TCP: "TCP"}[t.kind]
		if !t.remote.IsValid() || t.remote.String() == address {
			return protocol
		}
		return protocol + " to " + t.remote.Addr().String()
	}
	slices.SortFunc(failed, func(a, b *try) int { return strings.Compare(label(b), label(a)) })
	for _, t := range failed {
		if IsMismatch(t.err) {
			return t.err
		}
		found := classify(t.err)
		if found.weight > worst.weight {
			worst = found
		}
		causes = append(causes, label(t)+": "+found.cause)
	}
	return fault{cause: strings.Join(causes, ", "), remedy: worst.remedy}
}
