// Command flclient takes part in a Coinfold federation on behalf of one data owner.
// docs/commands.md lists its flags.
package main

import "github.com/coinfold/coinfold/cmd/internal/flclient"

func main() { flclient.Main() }
