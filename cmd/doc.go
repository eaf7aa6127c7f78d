// Package cmd holds no code. Its tests run flagg and flclient as real, separate
// processes; the scripts in testdata double as a tour of both commands.
package cmd
