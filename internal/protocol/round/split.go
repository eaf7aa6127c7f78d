package round

import (
	"crypto/rand"
	"encoding/binary"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/proof"
	"github.com/coinfold/coinfold/mpc"
)

// Uploads turns a job's update into one upload for each aggregator, with a proof
// of its norm if the task asks for one.
func (p Params) Uploads(client int, job *Job, update []uint64) ([]*wire.Upload, error) {
	return p.uploads((*proof.Scheme).Prove, client, job, update)
}

// ForgedUploads is Uploads for experiments: it takes an update of any norm.
func (p Params) ForgedUploads(client int, job *Job, update []uint64) ([]*wire.Upload, error) {
	return p.uploads((*proof.Scheme).Forge, client, job, update)
}

type prover func(s *proof.Scheme, a proof.Attempt, client, host int, update []uint64) ([]proof.Upload, error)

func (p Params) uploads(prove prover, client int, job *Job, update []uint64) ([]*wire.Upload, error) {
	if p.Proofs == nil {
		return p.Split(client, job.Attempt, update), nil
	}
	stage := job.Attempt.Stage
	attempt := proof.Attempt{ID: p.proofID(job.Attempt), Bound: p.Proofs.Bound(stage, job.Release(), client)}
	shares, err := prove(p.Proofs.Schemes[stage], attempt, client, p.Host(client), update)
	if err != nil {
		return nil, err
	}
	uploads := p.emptyUploads(job.Attempt)
	for index, share := range shares {
		uploads[index].Seed, uploads[index].Body = share.Seed, share.Body
	}
	return uploads, nil
}

// proofID binds a proof to one attempt of one task.
func (p Params) proofID(attempt wire.Attempt) []byte {
	return binary.LittleEndian.AppendUint64(slices.Concat(p.Task[:], attempt.Session[:], []byte{byte(attempt.Stage)}), attempt.Number)
}

// Split shares an update without a proof: a fresh seed for all but the client's
// host, and for the host what remains.
func (p Params) Split(client int, attempt wire.Attempt, update []uint64) []*wire.Upload {
	seeds, rest := mpc.Split(update, p.Aggregators)
	uploads := p.emptyUploads(attempt)
	for index, upload := range uploads {
		if index == p.Host(client) {
			upload.Body = wire.Pack(rest, p.Stages[attempt.Stage].WireBits)
		} else {
			upload.Seed, seeds = seeds[0], seeds[1:]
		}
	}
	return uploads
}

func (p Params) emptyUploads(attempt wire.Attempt) []*wire.Upload {
	var id wire.UploadID
	_, _ = rand.Read(id[:]) // documented never to fail
	uploads := make([]*wire.Upload, p.Aggregators)
	for index := range uploads {
		uploads[index] = &wire.Upload{Attempt: attempt, ID: id}
	}
	return uploads
}
