package state

import (
	"encoding/json"

	"github.com/dgraph-io/badger/v4"
)

// CasesAfter returns up to limit cases of any stage whose ids follow the given one, in order of their ids.
func (s *Store) CasesAfter(id string, limit int) (cases []Case, err error) {
	err = s.db.View(func(txn *badger.Txn) error {
		iterator := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(casePrefix)})
		defer iterator.Close()
		for iterator.Seek([]byte(casePrefix + id + "\x00")); iterator.Valid() && len(cases) < limit; iterator.Next() {
			var c Case
			if err := iterator.Item().Value(func(data []byte) error { return json.Unmarshal(data, &c) }); err != nil {
				return err
			}
			cases = append(cases, c)
		}
		return nil
	})
	return cases, err
}
