package child

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
)

// Person returns the child's hash of a record's identifier, or "" if it has none.
// It needs Config.Persons.
func (s *Source) Person(record int) string {
	hash := s.persons[record*sha256.Size:][:sha256.Size]
	if [sha256.Size]byte(hash) == [sha256.Size]byte{} {
		return ""
	}
	return string(hash)
}

// listPersons asks a child that has just started whose each record is. The weights
// go by the records' indices, so one that is started again must answer as the first did.
func (s *Source) listPersons(ctx context.Context, p *process, records int) (persons []byte, err error) {
	err = p.exchange(ctx, s.config.Timeout, appendRequest(nil, tagPerson, nil, count(records)), func(r frameReader) error {
		err := r.readItems(records, sha256.Size, func(item []byte) { persons = append(persons, item...) })
		if err == nil && s.persons != nil && !bytes.Equal(persons, s.persons) {
			return errors.New("came back with other persons, or in another order, which would give records the wrong weights; " +
				"restart flclient, and have the script list its records alike at every start")
		}
		return s.screen(err)
	})
	return persons, err
}
