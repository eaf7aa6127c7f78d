// Command flagg runs and inspects one aggregator of a Coinfold federation.
// docs/commands.md lists its flags.
package main

import "github.com/coinfold/coinfold/cmd/internal/flagg"

func main() { flagg.Main() }
