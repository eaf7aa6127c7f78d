// Package keygen holds the keygen commands of flagg and flclient.
package keygen

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/coinfold/coinfold/internal/cli"
	"github.com/coinfold/coinfold/internal/task/draft"
	"github.com/coinfold/coinfold/keys"
	"github.com/coinfold/coinfold/training"
)

const help = `Only you can read FILE. FILE.card is public: send it to whoever drafts the task, for flagg new --party.

Example:

  `

type common struct {
	Out  string `required:"" placeholder:"FILE" help:"Where to write the private key. An existing file is never overwritten."`
	Name string `placeholder:"NAME" help:"This party's name in the task. By default, the file's."`
}

// Aggregator is flagg keygen.
type Aggregator struct {
	common
	Address string `placeholder:"HOST:PORT" help:"Where the other parties will reach this aggregator."`
}

// Help is shown by --help.
func (Aggregator) Help() string {
	return help + "flagg keygen --out north.key --name north --address agg.example.org:7400"
}

// Run writes the key and its card, and prints the public key.
func (c *Aggregator) Run(out *cli.Output) error {
	return c.write(draft.Card{Role: draft.Aggregator, Address: c.Address}, out)
}

// Client is flclient keygen.
type Client struct {
	common
	Records int `placeholder:"K" help:"Roughly how many records this client holds. It is public, so round it up."`
	Rows    int `placeholder:"K" help:"For a table with several rows a person: the most rows that it holds. --records is then the most persons."`
}

// Help is shown by --help.
func (Client) Help() string {
	return help + "flclient keygen --out clinic.key --name clinic --records 4000"
}

// Run writes the key and its card, and prints the public key.
func (c *Client) Run(out *cli.Output) error {
	return c.write(draft.Card{Role: draft.Client, Records: c.Records, Rows: c.Rows}, out)
}

func (c common) write(card draft.Card, out *cli.Output) error {
	fallback := draft.Card{Role: card.Role, Name: strings.TrimSuffix(filepath.Base(c.Out), ".key")}
	if fallback.Check() != nil {
		fallback.Name = string(card.Role)
	}
	card.Name = cmp.Or(c.Name, fallback.Name)
	if err := card.Check(); err != nil {
		return cli.Usage(err)
	}
	public, err := keys.Create(c.Out)
	if err != nil {
		return err
	}
	card.Key = training.PublicKey(public)
	// A card that is there already is of a key that is gone.
	path := c.Out + ".card"
	text, err := card.Marshal()
	if err == nil {
		err = os.WriteFile(path, text, 0o644)
	}
	if err != nil {
		return fmt.Errorf("wrote the key, whose public half is %s, but not its card: %w", card.Key, err)
	}
	return out.Result(struct {
		PublicKey training.PublicKey `json:"public_key"`
		KeyFile   string             `json:"key_file"`
		CardFile  string             `json:"card_file"`
	}{card.Key, c.Out, path}, card.Key.String())
}
