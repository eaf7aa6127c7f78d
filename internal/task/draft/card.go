package draft

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/pelletier/go-toml/v2"

	"github.com/coinfold/coinfold/internal/format/textfile"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/training"
)

const (
	cardVersion = 1
	maxCardSize = 4096
	cardHeading = "# A Coinfold card. It is public: send it to whoever drafts the task.\n"
)

// A Role is what a party does.
type Role string

// The roles.
const (
	Aggregator Role = "aggregator"
	Client     Role = "client"
)

// A Card is what a task must know of one party.
type Card struct {
	Version int                `toml:"card"`
	Role    Role               `toml:"role"`
	Name    string             `toml:"name"`
	Key     training.PublicKey `toml:"key"`
	// Address is an aggregator's and Records a client's. Either may be added later.
	Address string `toml:"address,omitempty"`
	Records int    `toml:"records,omitempty"`
	// Rows bounds a client's rows, for a task in which Records counts persons.
	Rows int `toml:"rows,omitempty"`
}

// Check finds what a task would refuse, but for the key.
func (c Card) Check() error {
	switch {
	case c.Role != Aggregator && c.Role != Client:
		return fmt.Errorf("role is %q; it must be %q or %q", c.Role, Aggregator, Client)
	case c.Records < 0 || c.Records > training.MaxRecords:
		return fmt.Errorf("records is %d; give 1 to %d", c.Records, training.MaxRecords)
	case c.Rows != 0 && (c.Rows < max(c.Records, 1) || c.Rows > training.MaxRecords):
		return fmt.Errorf("rows is %d; give the most rows that the client's persons have in all, from %d to %d", c.Rows, max(c.Records, 1), training.MaxRecords)
	case task.CheckNames(c.Name, nil) != nil || c.Name == "":
		return errors.New("the name must be 1 to 64 printable characters")
	}
	return task.CheckNames("", []task.Party{{Aggregator: c.Address != "", Name: c.Name, Address: c.Address, Key: [32]byte{1}}})
}

// Marshal writes the card as a file holds it.
func (c Card) Marshal() ([]byte, error) {
	c.Version = cardVersion
	text, err := toml.Marshal(c)
	return append([]byte(cardHeading), text...), err
}

// ReadCard reads what keygen wrote.
func ReadCard(path string) (Card, error) {
	data, err := task.ReadAtMost(path, maxCardSize)
	if err != nil {
		return Card{}, fmt.Errorf("card: %w", err)
	}
	card, err := parseCard(data)
	if err != nil {
		return Card{}, fmt.Errorf("card %s: %w", path, err)
	}
	return card, nil
}

// parseCard never quotes the text, which may be a private key sent by mistake.
func parseCard(data []byte) (card Card, err error) {
	text, err := textfile.Decode(data)
	if bytes.Contains(text, []byte("coinfold private key")) {
		return card, errors.New("this is a private key, which must never leave its owner; if it has, make a new one. Give the file beside it that ends in .card")
	}
	if err == nil {
		err = toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&card)
	}
	switch {
	case card.Version > cardVersion:
		return card, fmt.Errorf("it has version %d, and this program reads version %d; upgrade Coinfold", card.Version, cardVersion)
	case err != nil || card.Version < 1 || card.Key == training.PublicKey{}:
		return card, errors.New("it is damaged, or not a card; give the .card file that keygen wrote, whose keys are card, role, name, key, and address, or records and rows")
	}
	return card, card.Check()
}
