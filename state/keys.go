package state

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/dgraph-io/badger/v4"

	"github.com/romstream/romstream/internal/errclass"
)

// Records are JSON. A blob is cut into values under its key, a zero byte, which no id holds, and an index.
const (
	campaignKey     = "campaign"
	meshKey         = "mesh"    // blob
	surfaceKey      = "surface" // blob
	tallyKey        = "tally"
	progressKey     = "progress"
	monitorKey      = "monitor"       // blob
	relevanceKey    = "relevance"     // blob
	valueWeightsKey = "value-weights" // blob

	casePrefix        = "case/"
	livePrefix        = "live/" // empty: the cases that Open loads
	solutionPrefix    = "solution/"
	snapshotsPrefix   = "snapshots/" // blob, in format 1
	refusalPrefix     = "refusal/"
	modelPrefix       = "model/"
	weightsPrefix     = "weights/" // blob
	trainingSetPrefix = "lesson/"  // blob
	basesPrefix       = "bases/"   // blob

	blobValueBytes = 16 << 20
)

func versionKey(prefix string, version int) string { return fmt.Sprintf("%s%010d", prefix, version) }

func get[T any](txn *badger.Txn, key string) (value T, err error) {
	item, err := txn.Get([]byte(key))
	if errors.Is(err, badger.ErrKeyNotFound) {
		return value, ErrNotFound
	}
	if err != nil {
		return value, err
	}
	err = item.Value(func(data []byte) error { return decode(key, data, &value) })
	return value, err
}

func decode[T any](key string, data []byte, value *T) error {
	err := json.Unmarshal(data, value)
	if err != nil {
		return errclass.Corrupt.Errorf("the store's record %q is damaged (%w); run `romstream verify`", key, err)
	}
	return nil
}

func read[T any](s *Store, key string) (value T, err error) {
	err = s.db.View(func(txn *badger.Txn) error {
		value, err = get[T](txn, key)
		return err
	})
	return value, err
}

func set[T any](txn *writer, key string, value T) error {
	data, err := json.Marshal(value)
	if err != nil {
		return errclass.BadInput.Wrap(err)
	}
	return txn.Set([]byte(key), data)
}

// errEnough ends a scan early without an error.
var errEnough = errors.New("enough")

// scan visits the keys with a prefix in order. The bytes are valid only during the call.
func scan(txn *badger.Txn, prefix string, visit func(suffix, value []byte) error) error {
	iterator := txn.NewIterator(badger.IteratorOptions{Prefix: []byte(prefix)})
	defer iterator.Close()
	for iterator.Rewind(); iterator.Valid(); iterator.Next() {
		item := iterator.Item()
		if err := item.Value(func(value []byte) error { return visit(item.Key()[len(prefix):], value) }); errors.Is(err, errEnough) {
			break
		} else if err != nil {
			return err
		}
	}
	return nil
}

// readAll returns the records with a prefix, at most limit of them if that is above 0.
func readAll[T any](s *Store, prefix string, limit int) (records []T, err error) {
	err = s.db.View(func(txn *badger.Txn) error {
		return scan(txn, prefix, func(_, value []byte) error {
			if limit > 0 && len(records) == limit {
				return errEnough
			}
			records = append(records, *new(T))
			return json.Unmarshal(value, &records[len(records)-1])
		})
	})
	return records, err
}

func blobKey(key string, index int) []byte {
	return binary.BigEndian.AppendUint32([]byte(key+"\x00"), uint32(index))
}

// setBlob replaces a blob. No data deletes it.
func setBlob(txn *writer, key string, data []byte) error {
	index := 0
	for value := range slices.Chunk(data, blobValueBytes) {
		if err := txn.Set(blobKey(key, index), value); err != nil {
			return err
		}
		index++
	}
	for ; ; index++ {
		_, err := txn.Get(blobKey(key, index))
		if errors.Is(err, badger.ErrKeyNotFound) {
			return nil
		}
		if err == nil {
			err = txn.Delete(blobKey(key, index))
		}
		if err != nil {
			return err
		}
	}
}

func (s *Store) readBlob(key string) (data []byte, err error) {
	err = s.db.View(func(txn *badger.Txn) error {
		return scan(txn, key+"\x00", func(_, value []byte) error {
			data = append(data, value...)
			return nil
		})
	})
	if err == nil && data == nil {
		err = ErrNotFound
	}
	return data, err
}
