package child

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

const (
	surveyBlock = 256 // records in one request
	// surveyExamples is how many records without a finite gradient are named.
	surveyExamples = 5
)

// A Survey says which records give no finite gradient. It is for their owner alone.
type Survey struct {
	// Records is how many the child holds, and Read how many of them were tried.
	Records, Read int
	NotFinite     int
	// First holds the indices of the first few that are not finite.
	First []int
}

// Warning is empty if every record that was read gave a finite gradient.
func (v Survey) Warning() string {
	if v.NotFinite == 0 {
		return ""
	}
	first := strings.ReplaceAll(strings.Trim(fmt.Sprint(v.First), "[]"), " ", ", ")
	return fmt.Sprintf("%d of %d records (%.3g%%) give no finite gradient, and training counts them as zero; the first are at index %s; "+
		"look for gaps (NaN) and infinities in their values, and check the loss",
		v.NotFinite, v.Read, 100*float64(v.NotFinite)/float64(v.Read), first)
}

func (v *Survey) add(finite bool) {
	if !finite {
		v.NotFinite++
		if len(v.First) < surveyExamples {
			v.First = append(v.First, v.Read)
		}
	}
	v.Read++
}

// survey tries the records in order: all of them, or with a limit as many as that
// time allows. A child that answers tagScan fails here if a record changes its state.
func (t *trial) survey(ctx context.Context, limit time.Duration) (Survey, error) {
	s, started := t.source, time.Now()
	survey := Survey{Records: s.Records()}
	for block := range slices.Chunk(count(survey.Records), surveyBlock) {
		var err error
		if s.data.answers(tagScan) {
			err = s.items(ctx, tagScan, t.request(block), 1, func(item []byte) { survey.add(item[0] == 1) })
		} else {
			_, err = t.ask(ctx, block, func(gradient []float32) { survey.add(isFinite(gradient)) })
		}
		if err != nil {
			return Survey{}, err
		}
		if limit > 0 && time.Since(started) > limit {
			break
		}
	}
	if survey.NotFinite == survey.Records {
		return Survey{}, s.blame(ctx, errors.New("gave no finite gradient for any of its records, so it would teach the model nothing; check its data and its loss"))
	}
	return survey, nil
}

func isFinite(values []float32) bool {
	return !slices.ContainsFunc(values, func(value float32) bool { return !(math.Abs(float64(value)) <= math.MaxFloat32) })
}
