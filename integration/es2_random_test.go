//go:build integration

package integration

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// es2Grammar gives the forms of each symbol, separated by " ¦ ". In a form <name> is a symbol, and
// <name!> is that symbol's text as a JSON string.
var es2Grammar = map[string]string{
	// The documents' values.
	"keyword": `red ¦ Red ¦ RED ¦ rest ¦ dark red ¦ dark-red ¦ red_oak ¦ red.oak ¦ oak ¦ a ¦ b ¦ 1 ¦ d ¦ 2.5 ¦ true ¦ ` +
		`Café ps4`,
	"word":    `oak ¦ Oak ¦ table ¦ tables ¦ chair ¦ red ¦ the ¦ cable ¦ 1`,
	"words":   `<word> ¦ <word> <word> ¦ <word> <word> <word> ¦ <word>-<word>`,
	"int":     `-3 ¦ -2 ¦ 0 ¦ 1 ¦ 2 ¦ 3 ¦ 4 ¦ 44`,
	"decimal": `-2.5 ¦ -0.5 ¦ 0.1 ¦ 0.7 ¦ 1 ¦ 2.0 ¦ 2.5 ¦ 3.9`,
	"day":     `2014-12-30 ¦ 2015-10-25 ¦ 2016-01-01 ¦ 2016-01-02 ¦ 2016-01-31 ¦ 2016-03-27`,
	"instant": `<day> ¦ <day>T00:30:00Z ¦ <day>T01:00:00Z ¦ <day>T10:00:00Z ¦ <day>T10:00:00.250Z ¦ <day>T23:30:00Z`,
	"slashed": `2016/01/01 ¦ 2016/01/02 ¦ 2015/12/31`,
	"seconds": `1451606400 ¦ 1451642400 ¦ 1451692800`,
	"ip":      `10.0.0.1 ¦ 10.0.0.9 ¦ 10.0.1.1 ¦ 192.168.0.1`,

	// What queries ask for.
	"integers": `byte ¦ short ¦ int ¦ long`,
	"floats":   `float ¦ double`,
	"strings":  `k ¦ t ¦ u`,
	"field":    `<integers> ¦ <floats> ¦ <strings> ¦ b ¦ d ¦ e ¦ ip ¦ absent`,
	"lenient":  `<integers> ¦ <floats> ¦ <strings> ¦ b ¦ d ¦ ip`,
	"truth":    `true ¦ false ¦ 1 ¦ 0 ¦ T ¦ F ¦ yes ¦ no ¦ off ¦ FALSE`,
	"date":     `<instant> ¦ <day> ¦ <day>T10 ¦ <day>T10:00:00 ¦ 2016 ¦ 2016-01 ¦ 1451606400000`,
	"math":     `<date> ¦ <date> ¦ <day>||/M ¦ <day>||+1d ¦ <day>||-1w/w ¦ now-1y/d`,
	"number":   `<int> ¦ <int!> ¦ <decimal> ¦ 300 ¦ 1e12 ¦ 4294967298`,
	"flag":     `<truth!> ¦ true ¦ false ¦ 0 ¦ 1`,
	"pattern":  `re* ¦ RE* ¦ R?d ¦ *ed ¦ ta*e ¦ Oa* ¦ dark* ¦ *`,
	"regexp":   `r.d ¦ R.* ¦ \d ¦ [a-c].* ¦ ta.les?`,
	"minimum":  `1 ¦ 2 ¦ 5 ¦ "-1" ¦ "50%" ¦ "200%"`,
	"zone":     `+01:00 ¦ -05:30 ¦ Europe/Paris ¦ America/New_York ¦ UTC`,
	"lower":    `"from" ¦ "gt" ¦ "gte" ¦ "include_lower":false,"from"`,
	"upper":    `"to" ¦ "lt" ¦ "lte" ¦ "includeUpper":"no","to"`,
	"pair": `"k":<keyword!> ¦ "t":<words!> ¦ <integers!>:<number> ¦ <floats!>:<decimal> ¦ "b":<flag> ¦ ` +
		`"d":<date!> ¦ "d":1451606400000 ¦ "e":<slashed!> ¦ "ip":<ip!> ¦ "absent":1`,
	"list": `"k":[<keyword!>,<keyword!>] ¦ <integers!>:[<number>,<number>] ¦ "b":[<flag>] ¦ "d":[<date!>,<date!>] ¦ ` +
		`"t":[<word!>,<word!>,<word!>],"min_should_match":<minimum> ¦ "k":[] ¦ "ip":[<ip!>]`,
	"ends": `<integers!>:{<lower>:<number>} ¦ <integers!>:{<upper>:<number>} ¦ <floats!>:{<lower>:<decimal>} ¦ ` +
		`<floats!>:{<upper>:<decimal!>} ¦ "b":{<lower>:<flag>} ¦ "b":{<upper>:<flag>} ¦ <strings!>:{<lower>:<keyword!>} ¦ ` +
		`"d":{<lower>:<math!>} ¦ "d":{<upper>:<math!>,"time_zone":<zone!>} ¦ "d":{<upper>:2015} ¦ <field!>:{} ¦ ` +
		`"s":{<lower>:1451642400} ¦ "e":{<upper>:<slashed!>} ¦ "ip":{<lower>:<ip!>} ¦ ` +
		`"d":{<lower>:<formatted>} ¦ "d":{<upper>:<formatted>} ¦ ` +
		`"d":{<upper>:<formatted>,"timeZone":<zone!>}`,
	"formatted": `<day!>,"format":"YYYY-MM-dd" ¦ "1/1/2016","format":"dd/MM/yyyy" ¦ "2016","format":"YYYY" ¦ ` +
		`"31.01.16","format":"yyyy-MM||dd.MM.yy" ¦ "2015-53","format":"xxxx-ww" ¦ 20160101,"format":"basicDate" ¦ ` +
		`"2015-W53-5","format":"week_date" ¦ "2016-01||+1d/d","format":"YYYY-MM" ¦ 1451642400,"format":"epoch_second" ¦ ` +
		`"jan 1 2016 10AM","format":"MMM d YYYY ha" ¦ "2016-1-1T10","format":"dateOptionalTime" ¦ ` +
		`"2016-01-01 11:00 +0100","format":"YYYY-MM-dd HH:mm Z" ¦ "2016002","format":"YYYYDDD" ¦ ` +
		`<instant!>,"format":"strict_date_optional_time"`,
	"matching": `"operator":"and" ¦ "operator":"AND","minimum_should_match":<minimum> ¦ ` +
		`"minimumShouldMatch":<minimum> ¦ ` +
		`"type":"phrase","operator":"and" ¦ "type":"phrase","slop":2 ¦ "type":"phrase_prefix" ¦ "fuzziness":"AUTO" ¦ ` +
		`"fuzziness":1 ¦ "fuzziness":0.5 ¦ "slop":1 ¦ "lenient":1 ¦ "analyzer":"standard"`,
	"fields": `["t","u"] ¦ ["k","t^2"] ¦ ["k"] ¦ ["t"] ¦ ["o.*"] ¦ ["k","int","b"],"lenient":true ¦ ["t","absent"]`,
	"leaf": `{"term":{<pair>}} ¦ {"term":{<pair>,"boost":2}} ¦ {"match":{<pair>}} ¦ {"matchPhrase":{<pair>}} ¦ ` +
		`{"terms":{<list>}} ¦ {"range":{<ends>}} ¦ {"range":{<ends>}} ¦ {"range":{<ends>}} ¦ ` +
		`{"match":{<strings!>:{"query":<words!>,<matching>}}} ¦ {"match":{<lenient!>:{"query":<word!>,"lenient":1}}} ¦ ` +
		`{"multi_match":{"query":<words!>,"fields":<fields>,<matching>}} ¦ ` +
		`{"multi_match":{"query":<words!>,"fields":<fields>,"type":"cross_fields","operator":"and"}} ¦ ` +
		`{"multiMatch":{"query":<number>,"fields":["b","int","k"],"use_dis_max":false}} ¦ ` +
		`{"prefix":{<strings!>:{"prefix":<keyword!>}}} ¦ {"wildcard":{<strings!>:<pattern!>}} ¦ ` +
		`{"regexp":{<strings!>:<regexp!>}} ¦ {"fuzzy":{<strings!>:<word!>}} ¦ {"fuzzy":{"int":<int>}} ¦ ` +
		`{"fuzzy":{<floats!>:{"value":<decimal>,"fuzziness":1.5}}} ¦ {"exists":{"field":<field!>}} ¦ ` +
		`{"fuzzy":{"t":{"value":"tabel","min_similarity":<int>}}} ¦ {"missing":{"field":<field!>}} ¦ ` +
		`{"simple_query_string":{"query":<simple!>,"fields":<fields>,<operator>}}`,
	"simple": `<word> ¦ <pattern> ¦ <word>~1 ¦ "<words>" ¦ <simple> <simple> ¦ <word> | <pattern> ¦ <word> -<keyword>`,
	"query": `<leaf> ¦ <leaf> ¦ <leaf> ¦ <leaf> ¦ {"not":<leaf>} ¦ {"or":[<leaf>,<leaf>]} ¦ ` +
		`{"filtered":{"filter":<leaf>}} ¦ {"bool":{"should":[<leaf>,<leaf>,<leaf>],"minimum_should_match":<minimum>}} ¦ ` +
		`{"functionScore":{"filter":<leaf>,"boost_factor":2}}`,

	// Query strings.
	"open":  `[ ¦ {`,
	"close": `] ¦ }`,
	"than":  `> ¦ >= ¦ < ¦ <=`,
	"text": `<word> ¦ <word> ¦ <word>-<word> ¦ "<words>" ¦ "<keyword>" ¦ "<words>"~2 ¦ <pattern> ¦ /<regexp>/ ¦ ` +
		`<word>~ ¦ <word>~0.5 ¦ <word>^2 ¦ dark\ red ¦ <open><word> TO <word><close> ¦ <than><word> ¦ \-`,
	"clause": `<strings>:<text> ¦ <strings>:<text> ¦ <strings>:(<text><joint><text>) ¦ b:<truth> ¦ ` +
		`b:(<truth> <truth>) ¦ ` +
		`b:<than><truth> ¦ <integers>:"<int>" ¦ <integers>:(1 2) ¦ int:<than><int> ¦ int:3~1 ¦ <floats>:"<decimal>" ¦ ` +
		`<floats>:<open><decimal> TO *<close> ¦ d:"<date>" ¦ d:<day> ¦ d:<open><math> TO <math><close> ¦ d:<than><day> ¦ ` +
		`e:"<slashed>" ¦ ip:<ip> ¦ ip:"10.0.0.0/24" ¦ <field>:* ¦ _exists_:<field> ¦ _missing_:<field> ¦ ` +
		`absent:<text> ¦ o.\*:<word> ¦ * ¦ <text> ¦ <word>`,
	"joint":  `  ¦   ¦  AND  ¦  OR  ¦  &&  ¦  NOT  ¦  AND NOT  ¦  + ¦  - ¦  OR ! ¦  - `,
	"string": `<clause> ¦ <clause> ¦ <clause><joint><string> ¦ (<string>)<joint><clause> ¦ -<clause> ¦ NOT (<string>)`,
	"unnamed": `red ¦ Oak ¦ true ¦ dark ¦ re* ¦ "dark" ¦ <unnamed><joint>table ¦ a -<unnamed> ¦ ` +
		`PS4 ¦ café ¦ r?d ¦ *able ¦ r*k ¦ dark-oak`,
	"operator": `"default_operator":"or" ¦ "default_operator":"AND" ¦ "minimum_should_match":<minimum>`,
	"reading": `"fields":<fields> ¦ "default_field":<strings!> ¦ "defaultField":"t","analyze_wildcard":true ¦ ` +
		`"default_field":"k","lowercase_expanded_terms":false ¦ "default_field":"t","auto_generate_phrase_queries":true ¦ ` +
		`"fields":["t","u"],"use_dis_max":false ¦ "default_field":"u","time_zone":<zone!> ¦ "boost":1`,

	// Aggregations.
	"letters": `YYYY ¦ yyyy ¦ YY ¦ xxxx ¦ ww ¦ w ¦ e ¦ EEE ¦ D ¦ MM ¦ M ¦ MMM ¦ dd ¦ d ¦ HH ¦ hh a ¦ K ¦ k ¦ mm ¦ ss ¦ ` +
		`SSS ¦ S ¦ Z ¦ ZZ ¦ ZZZ ¦ 'at' ¦ [#] ¦ C`,
	"format": `<letters>-<letters> ¦ <letters> <letters>:<letters> ¦ YYYY-MM-dd ¦ dateTime ¦ basic_date_time ¦ ` +
		`weekyear_week ¦ strict_year_month ¦ date_time_no_millis ¦ epoch_second ¦ date||epoch_millis ¦ ordinal_date`,
	"long":  `year ¦ quarter ¦ month ¦ 1M ¦ week ¦ 1w ¦ 2w ¦ 1.5w ¦ 30d ¦ 10D`,
	"short": `day ¦ 1d ¦ hour ¦ 1H ¦ 1.5h ¦ 90m ¦ 2M ¦ 0.5d ¦ 45s ¦ 1500ms ¦ minute`,
	"placing": `"time_zone":<zone!> ¦ "time_zone":-2 ¦ "offset":"+6h" ¦ "offset":"-1.5h" ¦ "offset":"1w" ¦ ` +
		`"offset":"6h","timeZone":"-05:30" ¦ "missing":"2015-06-01"`,
	"showing": `"format":<format!> ¦ "format":<format!> ¦ "order":{"_time":"desc"} ¦ "keyed":true ¦ ` +
		`"keyed":true,"format":"YYYY/MM/dd HH:mm:ss.SSS"`,
	"extending": `"extended_bounds":{"min":"2014-01-01","max":"2016-07-01"} ¦ ` +
		`"extendedBounds":{"min":1388534400000,"max":1467331200000} ¦ ` +
		`"format":"dd.MM.YYYY","extended_bounds":{"min":"1.1.2014","max":"30.6.2016||+1d"}`,
	"aggregation": `{"date_histogram":{"field":"d","interval":<long!>,<placing>,<showing>}} ¦ ` +
		`{"date_histogram":{"field":"d","interval":<short!>,"min_doc_count":1,<placing>,<showing>}} ¦ ` +
		`{"date_histogram":{"field":"d","interval":<long!>,<placing>,<extending>}} ¦ ` +
		`{"date_histogram":{"field":"d","interval":"year","format":<format!>,"time_zone":<zone!>},` +
		`"aggs":{"m":{"max":{}}}} ¦ {"sum":{"field":"long","missing":0.5}} ¦ <other>`,
	"other": `{"date_range":{"field":"d","format":"MM-YYYY","keyed":<keyed>,` +
		`"ranges":[{"to":"1-2016"},{"from":1451642400001,"key":"late"},{"from":"01-2016||+1M/M"}]}} ¦ ` +
		`{"range":{"field":<floats!>,"keyed":<keyed>,"ranges":[{"to":<decimal>},{"from":0.7,"to":3.9}]}} ¦ ` +
		`{"ip_range":{"field":"ip","keyed":<keyed>,"ranges":[{"to":<ip!>},{"mask":"10.0.0.0/25"}]}} ¦ ` +
		`{"terms":{"field":"k","size":0,"exclude":{"pattern":<regexp!>}}} ¦ {"terms":{"field":"ip"}} ¦ ` +
		`{"terms":{"field":"k","size":0,"include":<regexp!>}} ¦ {"terms":{"field":<integers!>,"missing":<decimal>}} ¦ ` +
		`{"terms":{"field":"d","size":0,"format":<format!>}} ¦ {"min":{"field":"d","format":<format!>}} ¦ ` +
		`{"histogram":{"field":"d","interval":8640000000,"format":<format!>}} ¦ {"filter":<leaf>}`,
	"keyed": `true ¦ false`,
	"sort": `{"absent":{"ignore_unmapped":true}} ¦ {<integers!>:{"reverse":<flag>}} ¦ ` +
		`{"absent":{"unmapped_type":"string"}} ¦ {"int":{"sortMode":"max","missing":"_first"}}`,
}

var es2Symbol = regexp.MustCompile(`<(\w+)(!?)>`)

// es2Expand replaces each symbol of a form with a random one of its forms.
func es2Expand(random *rand.Rand, form string) string {
	return es2Symbol.ReplaceAllStringFunc(form, func(symbol string) string {
		found := es2Symbol.FindStringSubmatch(symbol)
		forms := strings.Split(es2Grammar[found[1]], " ¦ ")
		text := es2Expand(random, forms[random.IntN(len(forms))])
		if found[2] != "" {
			return rawjson.Quote(text)
		}
		return text
	})
}

// es2EveryType returns an index with a field of each type, in the mapping of 2.x or in today's.
func es2EveryType(old bool) testnode.Index {
	text := "text"
	keyword := `{"type":"keyword"}`
	if old {
		text = "string"
		keyword = `{"type":"string","index":"not_analyzed"}`
	}
	index := testnode.Index{Fields: map[string]string{
		"n": "long", "k": keyword, "t": text, "u": text, "b": "boolean", "ip": "ip",
		"byte": "byte", "short": "short", "int": "integer", "long": "long", "float": "float", "double": "double",
		"d": "date", "e": `{"type":"date","format":"yyyy/MM/dd"}`, "s": `{"type":"date","format":"epoch_second"}`,
		"o": `{"properties":{"k":` + keyword + `,"t":{"type":"` + text + `"}}}`,
	}}

	random := rand.New(rand.NewPCG(2, 4))
	for n := range 200 {
		members := []string{fmt.Sprintf(`"n":%d`, n)}
		for _, form := range []string{
			`"k":<keyword!>`, `"t":<words!>`, `"u":[<words!>,<word!>]`, `"b":<keyed>`, `"ip":<ip!>`,
			`"byte":<int>`, `"short":<int>`, `"int":[<int>,<int>]`, `"long":<int>`, `"float":<decimal>`,
			`"double":<decimal>`, `"d":<instant!>`, `"e":<slashed!>`, `"o":{"k":<keyword!>,"t":<word!>}`,
			`"s":<seconds>`,
		} {
			if random.IntN(5) > 0 {
				members = append(members, es2Expand(random, form))
			}
		}
		index.Docs = append(index.Docs, "{"+strings.Join(members, ",")+"}")
	}
	index.Docs = append(index.Docs, `{"n":200,"k":""}`)
	return index
}
