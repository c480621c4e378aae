package records

import (
	"slices"
	"strings"
	"unicode"
)

var (
	// totalWords name a sum. A row that has one for its whole label is very likely a total.
	totalWords = strings.Fields(`total totals grand-total sum summe gesamt insgesamt gesamtsumme gesamtergebnis totale
		totaal totalt totaux totales totais suma somme soma summa razem ogółem celkem spolu összesen yhteensä toplam
		i-alt ukupno σύνολο итого всего всього разом общо المجموع الإجمالي tổng 合计 总计 合計 總計 総計 総数 計 합계 총계`)
	// summaryWords hint at a row that sums up others, where its values bear that out.
	summaryWords = strings.Fields(`subtotal subtotals subtotale zwischensumme teilsumme ergebnis zusammen 小计 小計 소계
		all alle tous toutes todos todas tutti overall ensemble combined both`)
	// meanWords do so for a row of means.
	meanWords = strings.Fields(`average avg mean durchschnitt mittelwert moyenne promedio среднее 平均`)
	// statisticWords label the rows that may follow a table's total.
	statisticWords = strings.Fields(`min minimum max maximum median count std stdev sd variance`)
)

func isMeanWord(word string) bool { return slices.Contains(meanWords, word) }

// isTotalWord reports whether a cell says "Total" and no more, in any of many languages.
func isTotalWord(cell string) bool {
	const longest = 32
	if len(cell) > longest {
		return false
	}
	word := strings.ToLower(strings.Trim(cell, ":：* "))
	return slices.Contains(totalWords, strings.ReplaceAll(word, " ", "-"))
}

// summaryWord returns the word of a label that hints at a sum, as in "Total sales" or "All ages", or "".
func summaryWord(cell string) string {
	const longest = 80
	if len(cell) > longest {
		return ""
	}
	if isTotalWord(cell) {
		return "total"
	}
	for word := range strings.FieldsFuncSeq(strings.ToLower(cell), func(r rune) bool { return !unicode.IsLetter(r) }) {
		if slices.Contains(totalWords, word) {
			return "total"
		}
		if slices.Contains(summaryWords, word) || isMeanWord(word) || slices.Contains(statisticWords, word) {
			return word
		}
	}
	return ""
}

// sameButForDigits reports whether two labels are of one series, as "week 1" and "week 12" are.
func sameButForDigits(a, b string) bool {
	withoutDigits := func(r rune) rune {
		if unicode.IsDigit(r) {
			return -1
		}
		return r
	}
	return strings.Map(withoutDigits, a) == strings.Map(withoutDigits, b)
}
