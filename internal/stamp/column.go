package stamp

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Order says how dates such as 01/03/2026 are read.
type Order string

// The orders. With none, a column must show its own.
const (
	DayFirst   Order = "day-first"
	MonthFirst Order = "month-first"
)

var (
	// spelled splits a time stamp into its date, its time of day and its zone.
	spelled = regexp.MustCompile(`(?i)^(.*?\d)(?:(?:,?\s+|[T_:])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d{1,9}))?)?\s*([ap]m)?\s*(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?)?)?$`)
	compact = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)[T_ -](\d\d)(\d\d)(\d\d)`)
	weekday = regexp.MustCompile(`(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+`)
	dateGap = regexp.MustCompile(`[-/., ]+`)

	plainDates = []string{"2006 1 2", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2006 Jan 2", "2 Jan 06"}
	orderDates = map[Order][]string{DayFirst: {"2 1 2006", "2 1 06"}, MonthFirst: {"1 2 2006", "1 2 06"}}
)

// parseSpelled reads a date with or without a time of day. Points between its numbers put the day first.
func parseSpelled(text string, order Order) (time.Time, bool) {
	if len(text) < len("1/1/26") || len(text) > 64 {
		return time.Time{}, false
	}
	match := spelled.FindStringSubmatch(compact.ReplaceAllString(weekday.ReplaceAllString(text, ""), "$1-$2-$3 $4:$5:$6"))
	if match == nil {
		return time.Time{}, false
	}
	if strings.Count(match[1], ".") == 2 {
		order = DayFirst
	}
	clock, zone, ok := parseClock(match[2:])
	date := dateGap.ReplaceAllString(match[1], " ")
	for _, layouts := range [][]string{plainDates, orderDates[order]} {
		for _, layout := range layouts {
			day, err := time.ParseInLocation(layout, date, zone)
			if err == nil {
				return day.Add(clock), ok && Check(day) == nil
			}
		}
	}
	return time.Time{}, false
}

// parseClock takes the hour, minute, second, fraction, half of the day and zone, each of which may be empty.
func parseClock(words []string) (clock time.Duration, zone *time.Location, ok bool) {
	number := func(digits string) time.Duration {
		value, _ := strconv.Atoi(digits)
		return time.Duration(value)
	}
	hour, minute := number(words[0]), number(words[1])
	ok = hour < 24 && minute < 60 && number(words[2]) <= 60 && (words[4] == "" || hour <= 12)
	if words[4] != "" {
		hour %= 12
	}
	if strings.EqualFold(words[4], "pm") {
		hour += 12
	}
	clock = hour*time.Hour + minute*time.Minute + number(words[2])*time.Second + number((words[3] + "000000000")[:9])
	offset := strings.ReplaceAll(strings.TrimLeft(strings.ToUpper(words[5]), "ZUTCGM"), ":", "")
	if offset == "" {
		return clock, time.UTC, ok
	}
	zoned, err := time.Parse("-0700", (offset + "00")[:5])
	_, seconds := zoned.Zone()
	return clock, time.FixedZone("", seconds), ok && err == nil
}

// IsDate reports whether a text is a time stamp in any of the spellings that ParseColumn reads.
func IsDate(text string) bool {
	_, byDay := parseSpelled(text, DayFirst)
	if byDay {
		return true
	}
	_, byMonth := parseSpelled(text, MonthFirst)
	return byMonth
}

// ParseColumn reads time stamps as loggers and spreadsheets write them. An empty text is no time. Without an order, it
// refuses dates that would fit either.
func ParseColumn(texts []string, order Order) ([]time.Time, error) {
	if order != "" {
		return parseInOrder(texts, order)
	}
	byDay, dayErr := parseInOrder(texts, DayFirst)
	byMonth, monthErr := parseInOrder(texts, MonthFirst)
	if monthErr != nil && (dayErr == nil || len(byDay) >= len(byMonth)) {
		return byDay, dayErr
	}
	if dayErr != nil {
		return byMonth, monthErr
	}
	for row, at := range byDay {
		if !at.Equal(byMonth[row]) {
			const day = "2 January"
			return nil, fmt.Errorf("the date %q may be %s or %s; say which with --dates %s or --dates %s", texts[row], at.Format(day), byMonth[row].Format(day), DayFirst, MonthFirst)
		}
	}
	return byDay, nil
}

// parseInOrder returns the times before an error too.
func parseInOrder(texts []string, order Order) (times []time.Time, err error) {
	for _, text := range texts {
		at, ok := parseSpelled(text, order)
		if !ok {
			at, err = Parse(text)
		}
		if err != nil {
			return times, fmt.Errorf("row %d: %w", len(times)+1, err)
		}
		times = append(times, at)
	}
	return times, nil
}
