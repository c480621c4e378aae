package load_test

import (
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

func valueCases() []loadCase {
	typed := func(fieldType string) schema.Options { return schema.Options{Types: map[string]string{"a": fieldType}} }
	mapped := func(field string) string { return `{"properties":{"a":` + field + `}}` }
	return []loadCase{
		{name: "three decimals", file: "a,b\n1.234,x\n", documents: `{"a":1.234,"b":"x"}`},
		{
			name:      "three decimals in TSV",
			file:      "a\tb\n1.234\tx\n",
			documents: `{"a":1.234,"b":"x"}`,
			note:      "--decimal comma reads it as thousands",
		},
		{
			name: "either mark",
			file: "a;b\n7;x\n1.234;x\n",
			err:  `column "a": "1.234" on line 3 may have a decimal mark or a thousands separator; pass --decimal`,
		},
		{name: "either mark in TSV", file: "a\tb\n1,234\tx\n", err: "--decimal"},
		{
			name:      "either mark, settled",
			file:      "a;b\n1.234;x\n",
			values:    schema.Options{Decimal: "comma"},
			documents: `{"a":1234,"b":"x"}`,
			types:     "a:long",
		},
		{
			name:      "both marks",
			file:      "a;b\n1,5;x\n2.5;x\n3,5;x\n",
			documents: `{"a":1.5,"b":"x"} {"a":3.5,"b":"x"}`,
			reject:    `3: column "a": "2.5"`,
		},
		{
			name:      "JSON has points",
			file:      `{"a":1.234,"b":"1,5"}`,
			documents: `{"a":1.234,"b":1.5}`,
			note:      "are read as numbers",
		},
		{
			name: "either order",
			file: "a\n01/02/2024\n",
			err:  `"01/02/2024" on line 2 may start with the day or with the month; pass --date-order`,
		},
		{
			name:      "either order, settled",
			file:      "a\n01/02/2024\n",
			values:    schema.Options{DateOrder: "mdy"},
			documents: `{"a":"2024-01-02"}`,
		},
		{
			name:      "order from another column",
			file:      "a,b\n01/02/2024,13/02/2024\n",
			documents: `{"a":"2024-02-01","b":"2024-02-13"}`,
		},
		{name: "dots put the day first", file: "a\n01.02.2024\n", documents: `{"a":"2024-02-01"}`},
		{
			name:      "a spreadsheet's serial",
			file:      "day\n45322\n",
			documents: `{"day":45322}`,
			note:      `--type day=date reads those like "45322" on line 2 as dates`,
		},
		{
			name:   "numbers as dates",
			file:   "a\n45322.5\n20240131\n1706659200\n",
			values: typed("date"),
			documents: `{"a":"2024-01-31T12:00:00Z"} {"a":"2024-01-31T00:00:00Z"} ` +
				`{"a":"2024-01-31T00:00:00Z"}`,
		},
		{name: "Python's NaN", file: `{"a":NaN,"b":"NaN \" NaN"}`, documents: `{"a":null,"b":"NaN \" NaN"}`},
		{
			name:      "postcodes",
			file:      "a\n90210\n02134\n",
			documents: `{"a":"90210"} {"a":"02134"}`,
			note:      `"02134" on line 3 would not stay the same as a number; --type a=long`,
		},
		{name: "padded numbers, settled", file: "a\n08\n", values: typed("long"), documents: `{"a":8}`},
		{
			name:      "addresses",
			file:      "a,b\n192.168.100.200,1\n10.0.0.1,2\n172.116.100.201,3\n",
			documents: `{"a":"192.168.100.200","b":1} {"a":"10.0.0.1","b":2} {"a":"172.116.100.201","b":3}`,
		},
		{
			name:      "every digit of a long",
			file:      "a\n9007199254740993\n",
			documents: `{"a":9007199254740993}`,
			types:     "a:long",
		},
		{
			name:      "beyond a long",
			file:      "a\n1\n9223372036854775808\n",
			documents: `{"a":"1"} {"a":"9223372036854775808"}`,
			note:      "too large for a long",
		},
		{
			name:      "beyond a double",
			file:      "a\n0.5\n9007199254740993\n",
			documents: `{"a":0.5} {"a":9007199254740993}`,
			note:      "a double cannot hold every digit",
		},
		{
			name:      "a spreadsheet's error",
			file:      "a\n1\n#DIV/0!\n2\n",
			documents: `{"a":1} {"a":2}`,
			reject:    `3: column "a": "#DIV/0!" is not of type long; --null '#DIV/0!'`,
		},
		{
			name: "a common word",
			file: "a\n" + strings.Repeat("1\nunknown\n", 5),
			err:  `"unknown" on line 3 is not of type long`,
		},
		{
			name:      "a common word, settled",
			file:      "a\n1\nunknown\n",
			values:    schema.Options{Nulls: []string{"unknown"}},
			documents: `{"a":1} {}`,
		},
		{
			name:      "mostly text",
			file:      "a\nA5\n17\nB6\n",
			documents: `{"a":"A5"} {"a":"17"} {"a":"B6"}`,
			note:      "kept as text, since 2 of 3 values",
		},
		{
			name:      "two units",
			file:      "a\n1 kg\n2 kg\n3 lb\n",
			documents: `{"a":"1 kg"} {"a":"2 kg"} {"a":"3 lb"}`,
			note:      `"3 lb" on line 4`,
		},
		{name: "NA in text", file: "a\nDE\nNA\n", documents: `{"a":"DE"} {"a":"NA"}`},
		{name: "no values", file: "a,b,c\n1,,NA\n", documents: `{"a":1}`, note: `column "c": it has no values`},
		{
			name:      "prose",
			file:      "a\n" + strings.Repeat("x", 2000),
			documents: `{"a":"` + strings.Repeat("x", 2000) + `"}`,
			types:     "a:text",
		},
		{
			name:      "objects and arrays",
			file:      `{"a":{"b":[1, 2.5]},"c":[{"d":"x"}, null]}`,
			documents: `{"a":{"b":[1,2.5]},"c":[{"d":"x"},null]}`,
			types:     "a.b:double c.d:keyword",
		},
		{
			name:      "an object or a value",
			file:      "{\"a\":{\"b\":1}}\n{\"a\":5}",
			documents: `{"a":{"b":1}}`,
			reject:    `2: column "a": "5" is not of type object`,
		},
		{
			name:   "an unknown column",
			file:   "b\n1\n",
			values: typed("long"),
			err:    `--type names "a", which the file lacks; it has b`,
		},
		{name: "an unknown type", file: "a\n1\n", values: typed("number"), err: `unknown --type "number"`},
		{
			name:      "mapped as long",
			file:      "a\n1\n2.0\n2.5\n",
			mappings:  mapped(`{"type":"long"}`),
			documents: `{"a":1} {"a":2}`,
			reject:    `4: column "a": "2.5" would lose its fraction in type long`,
		},
		{
			name:      "mapped as float",
			file:      "a\n0.1\n16777217\n",
			mappings:  mapped(`{"type":"float"}`),
			documents: `{"a":0.1} {"a":16777217}`,
			note:      `a float cannot hold every digit of "16777217" on line 3`,
		},
		{
			name:      "mapped as keyword",
			file:      "a\n1.50\n",
			mappings:  mapped(`{"type":"keyword"}`),
			documents: `{"a":"1.50"}`,
		},
		{
			name:      "mapped as date",
			file:      "a\n1706659200000\n45322\n",
			mappings:  mapped(`{"type":"date"}`),
			documents: `{"a":1706659200000}`,
			reject:    `3: column "a": "45322"`,
		},
		{
			name:      "mapped with a format",
			file:      "a\n01/02/2024\n",
			mappings:  mapped(`{"type":"date","format":"MM/dd/yyyy"}`),
			documents: `{"a":"01/02/2024"}`,
		},
		{
			name:      "mapped as a point",
			file:      `{"a":{"lat": 1, "lon": 2}}`,
			mappings:  mapped(`{"type":"geo_point"}`),
			documents: `{"a":{"lat":1,"lon":2}}`,
		},
		{
			name:     "mapped otherwise",
			file:     "a\n1\n",
			mappings: mapped(`{"type":"long"}`),
			values:   typed("double"),
			err:      "the index has it as long",
		},
		{
			name:      "a closed mapping",
			file:      "b\n1\n",
			mappings:  `{"dynamic":"false"}`,
			documents: `{"b":1}`,
			note:      "take no new fields",
		},
	}
}

func cellCases() []loadCase {
	return []loadCase{
		{
			name:      "a sign before the currency",
			file:      "a\n+ $5.00\n- $1.50\n",
			documents: `{"a":5.00} {"a":-1.50}`,
			note:      `the unit "$"`,
		},
		{
			name:      "a currency in letters",
			file:      "a\nUSD 5\nUSD 7\n",
			documents: `{"a":5} {"a":7}`,
			note:      `the unit "USD"`,
		},
		{
			name:      "a unit that touches",
			file:      "a\n0\n12ms\n7ms\n",
			documents: `{"a":0} {"a":12} {"a":7}`,
			note:      `the unit "ms"`,
		},
		{
			name:      "two units that touch",
			file:      "a\n12ms\n1.2s\n7ms\n",
			documents: `{"a":"12ms"} {"a":"1.2s"} {"a":"7ms"}`,
			note:      "kept as text",
		},
		{
			name:      "seats and decades",
			file:      "a,b\n12B,1990s\n14B,1980s\n",
			documents: `{"a":"12B","b":"1990s"} {"a":"14B","b":"1980s"}`,
		},
		{
			name:      "lists",
			file:      "a,b\nx,\"[1, 2.5]\"\ny,[3]\nz,[]\n",
			documents: `{"a":"x","b":[1,2.5]} {"a":"y","b":[3]} {"a":"z","b":[]}`,
			note:      "lists of numbers",
		},
		{
			name:      "intervals are no lists",
			file:      "a\n\"[0,10]\"\n\"(10,20]\"\n",
			documents: `{"a":"[0,10]"} {"a":"(10,20]"}`,
			note:      "kept as text",
		},
		{
			name:      "placeholders",
			file:      "a,b\n1,***\n2,..\n3,:\n4,0.5\n",
			documents: `{"a":1} {"a":2} {"a":3} {"a":4,"b":0.5}`,
			note:      "no value (3 in all)",
		},
		{name: "stars alone are text", file: "a,b\n1,***\n2,*\n", documents: `{"a":1,"b":"***"} {"a":2,"b":"*"}`},
		{name: "nines", file: "a\n1.5\n-999\n", documents: `{"a":1.5} {"a":-999}`, note: "pass --null=-999"},
		{
			name:      "a list beside plain numbers",
			file:      "a,b\n\"1,2\",1.250\n3,2.500\n",
			documents: `{"a":1.2,"b":1.250} {"a":3,"b":2.500}`,
			note:      `"1.250" on line 2 is read as having a decimal point`,
		},
		{
			name:      "thousands points beside plain numbers",
			file:      "a,b\n\"1.234,5\",1.250\n",
			documents: `{"a":1234.5,"b":1250}`,
			note:      "thousands separators",
		},
		{
			name:      "flags",
			file:      "unit,geo\\time\t2020 \t2021 \nPC,AT\t: \t5.5 bp\nPC,BE\t7 s\t: c\n",
			documents: `{"unit,geo\\time":"PC,AT","2021":5.5} {"unit,geo\\time":"PC,BE","2020":7}`,
			note:      `flags after numbers, as in "7 s"`,
		},
		{
			name:      "house numbers are not flagged",
			file:      "a\n12 b\n7\n3 c\n",
			documents: `{"a":"12 b"} {"a":"7"} {"a":"3 c"}`,
			note:      "kept as text",
		},
		{
			name:      "Kibana",
			file:      "t,_id,_index,_score,n,k\n\"Jan 5, 2024 @ 10:00:00.000\",1,i,-,'-5,-\n",
			documents: `{"t":"2024-01-05T10:00:00.000Z","n":-5}`,
			note:      "(_index, _score) is left out",
		},
	}
}
