package records

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// shape is the way in which a JSON value holds rows.
type shape uint8

const (
	// wholeValues: {"a":1} {"a":2}, or [{"a":1},{"a":2}], as the whole file.
	wholeValues shape = iota
	// oneObject: {"a":1}.
	oneObject
	// objectItems: [{"a":1},{"a":2}].
	objectItems
	// arrayItems: [[1,"x"],[2,"y"]].
	arrayItems
	// arrayLines: [1,"x"] [2,"y"], as the whole file.
	arrayLines
	// scalarItems: [1,2].
	scalarItems
	// memberRows: {"0":{"a":1},"1":{"a":2}}, or {"0":1,"1":2}.
	memberRows
	// columnArrays: {"a":[1,2],"b":["x","y"]}.
	columnArrays
	// columnObjects: {"a":{"0":1,"1":2},"b":{"0":"x","1":"y"}}.
	columnObjects
	// eitherWay is memberRows or columnObjects, with nothing to tell which.
	eitherWay
)

// jsonRows is a place in a JSON value that holds rows.
type jsonRows struct {
	path  string
	shape shape
	// outline is that of the value at the path, and parent that of the one around it.
	outline, parent *outline
	size            int
}

// outlineBudget bounds the memory of an outline, in values.
const outlineBudget = 200_000

var (
	// rowsNames are the names that APIs give to their rows.
	rowsNames = strings.Fields("data results result rows records items values value features hits docs documents " +
		"entries observations datarows")
	// asideNames are those of what they send beside the rows.
	asideNames = strings.Fields("meta metadata schema columns columnheaders fields header headers links _links " +
		"errors warnings messages included facets pagination paging bbox _shards")
	// indexKey matches the keys that count or date rows.
	indexKey = regexp.MustCompile(`^-?\d[-\d.:TZ+ /]*$`)
)

// chooseRows picks the rows of the file's first value, which may be alone in it.
func chooseRows(root *outline, alone bool) (jsonRows, error) {
	if root.kind == '[' {
		return rowsOfArray(root, alone), nil
	}
	hits, features := root.child("hits").child("hits"), root.child("features")
	isRow := root.child("_id").kind != 0 || root.child("_source").kind != 0 || root.child("geometry").kind == '{'
	switch {
	case hits.kind == '[' && (hits.size > 0 || !alone):
		return jsonRows{path: "hits.hits", shape: objectItems, size: hits.size}, nil
	case features.firstItem().child("properties").kind != 0:
		return jsonRows{path: "features", shape: objectItems}, nil
	case !alone || isRow && !slices.ContainsFunc(root.children, isLongTable):
		return jsonRows{}, nil
	}

	places := likeliest(findPlaces(nil, root, &outline{}, ""))
	switch {
	case len(places) == 0:
		return jsonRows{}, nil
	case len(places) > 1:
		return jsonRows{}, fmt.Errorf("the file has rows in several places; pass %s", rowsFlags(places))
	case places[0].shape == eitherWay:
		return jsonRows{}, errEitherWay(places[0].path)
	}
	return places[0], nil
}

// wrappedRows returns the member of an object that has the name and the form of rows, or nil.
func wrappedRows(object *outline) *outline {
	for _, member := range object.children {
		isTable := member.kind == '[' && member.size > 1 && member.firstItem().kind == '{'
		if object.kind == '{' && isTable && (jsonRows{outline: member}).hasRowsName() {
			return member
		}
	}
	return nil
}

func isLongTable(o *outline) bool {
	const long = 10
	return o.kind == '[' && o.size >= long && o.firstItem().kind == '{'
}

func rowsOfArray(root *outline, alone bool) jsonRows {
	// Some APIs answer with a pair: what they say of the page, and its rows.
	second := root.child("1")
	isPair := root.size == 2 && root.child("0").kind == '{' && second.kind == '['
	if isPair && second.firstItem().kind == '{' {
		return jsonRows{path: "1", shape: objectItems}
	}
	if rows := wrappedRows(root.child("0")); rows != nil && root.size == 1 && alone {
		return jsonRows{path: "0." + rows.name, shape: objectItems}
	}

	itemShape := shapeOfArray(root)
	if root.firstItem().kind == '{' || root.size == 0 || second.kind == '{' {
		return jsonRows{}
	}
	if !alone && itemShape == scalarItems {
		return jsonRows{shape: arrayLines}
	}
	return jsonRows{shape: itemShape, outline: root, parent: &outline{}}
}

func shapeOfArray(array *outline) shape {
	first := array.firstItem()
	switch {
	case first.kind == '{' || array.size == 0 || first.kind == '[' && first.firstItem().kind == '{':
		return objectItems
	case first.kind == '[':
		return arrayItems
	}
	return scalarItems
}

// shapeOfObject returns oneObject unless the members plainly make a table. It also returns the number of rows.
func shapeOfObject(object *outline) (shape, int) {
	var lengths []int
	for _, member := range object.children {
		if member.kind == '[' && shapeOfArray(member) == scalarItems {
			lengths = append(lengths, member.size)
		}
	}
	if len(lengths) > 1 && lengths[0] > 1 && slices.Min(lengths) == slices.Max(lengths) {
		return columnArrays, lengths[0]
	}
	if len(object.children) == 0 {
		return oneObject, 1
	}

	first := object.children[0]
	allObjects := !slices.ContainsFunc(object.children, func(o *outline) bool { return o.kind != '{' })
	switch {
	case allObjects && first.size > 1 && hasIndexKeys(first) && (!hasIndexKeys(object) || first.size >= object.size):
		return columnObjects, first.size
	case object.size > 1 && hasIndexKeys(object) && (allObjects || object.size > 2 && commonKind(object) == '0'):
		return memberRows, object.size
	case allObjects && object.size > 1:
		return shapeByKinds(object)
	}
	return oneObject, 1
}

// shapeByKinds tells rows from columns in objects with the same names: a column's values are of one kind.
func shapeByKinds(object *outline) (shape, int) {
	// A table is longSide times as long as it is wide, rather than the reverse.
	const fewestCells, longSide = 6, 4
	first := object.children[0]
	kinds := map[byte]bool{}
	for _, member := range object.children {
		if member.size == 0 || len(member.children) > 0 && first.child(member.children[0].name).kind == 0 {
			return oneObject, 1
		}
		if len(member.children) > 0 {
			kinds[commonKind(member)] = true
		}
	}
	switch {
	case object.size*first.size < fewestCells:
		return oneObject, 1
	case kinds[0] || kinds['{'] || kinds['['] || first.size == 1:
		return memberRows, object.size
	case len(kinds) > 1 || first.size >= longSide*object.size:
		return columnObjects, first.size
	case object.size >= longSide*first.size:
		return memberRows, object.size
	}
	return eitherWay, object.size
}

// commonKind returns the kind that all children have that are not null, or 0.
func commonKind(o *outline) byte {
	kind := o.firstItem().kind
	if slices.ContainsFunc(o.children, func(child *outline) bool { return child.kind != kind && child.kind != 'n' }) {
		return 0
	}
	return kind
}

func hasIndexKeys(object *outline) bool {
	return len(object.children) > 0 &&
		!slices.ContainsFunc(object.children, func(o *outline) bool { return !indexKey.MatchString(o.name) })
}

// findPlaces appends the places within an object that may hold the rows.
func findPlaces(places []jsonRows, object, parent *outline, path string) []jsonRows {
	objectShape, size := shapeOfObject(object)
	if objectShape != oneObject {
		places = append(places, jsonRows{path: path, shape: objectShape, outline: object, parent: parent, size: size})
	}
	if objectShape != oneObject && objectShape != columnArrays {
		return places
	}

	for _, member := range object.children {
		inner := jsonRows{path: joinPath(path, member.name), outline: member, parent: object, size: member.size}
		switch {
		case member.name == "":
		case member.kind == '{':
			places = findPlaces(places, member, object, inner.path)
		case member.kind == '[':
			if within := placesInOnlyItem(member, inner.path); within != nil {
				places = append(places, within...)
				continue
			}
			inner.shape = shapeOfArray(member)
			if inner.isPlausible() && (inner.shape != scalarItems || objectShape != columnArrays) {
				places = append(places, inner)
			}
		}
	}
	return places
}

// placesInOnlyItem returns the tables within an array that is only a wrapper, as the one result of a query is.
func placesInOnlyItem(array *outline, path string) []jsonRows {
	item := array.child("0")
	if array.size != 1 || item.kind != '{' {
		return nil
	}
	var tables []jsonRows
	for _, place := range findPlaces(nil, item, array, joinPath(path, "0")) {
		if place.isTable() && place.size > 1 && place.hasRowsName() {
			tables = append(tables, place)
		}
	}
	return tables
}

func joinPath(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}

// isPlausible tells an array of rows from a document's short list of values.
func (r jsonRows) isPlausible() bool {
	if r.shape == scalarItems {
		return r.size > 2 && r.outline.firstItem().kind != '"' || r.size > 2 && r.parent.size == 1
	}
	hasTwo := r.size > 2 || r.size == 2 && r.outline.child("0").kind == r.outline.child("1").kind
	return hasTwo || r.hasRowsName()
}

func (r jsonRows) isTable() bool { return r.shape == objectItems || r.shape == arrayItems }

func (r jsonRows) hasRowsName() bool {
	return slices.Contains(rowsNames, strings.ToLower(r.outline.name))
}

func (r jsonRows) isAside() bool {
	return r.size == 0 || slices.ContainsFunc(strings.Split(r.path, "."), func(name string) bool {
		return slices.Contains(asideNames, strings.ToLower(name))
	})
}

// likeliest drops the places that others outrank: what describes the rows, and lists of values beside a table.
func likeliest(places []jsonRows) []jsonRows {
	if main := slices.DeleteFunc(slices.Clone(places), jsonRows.isAside); len(main) > 0 {
		places = main
	}
	return slices.DeleteFunc(slices.Clone(places), func(r jsonRows) bool {
		return !r.isTable() && slices.ContainsFunc(places, func(other jsonRows) bool {
			outranks := other.isTable() || r.shape == scalarItems && other.shape != scalarItems
			return outranks && (other.size >= r.size || other.isTable() && other.hasRowsName())
		})
	})
}
