package records

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// findRows looks for the rows in the file's first value. If that is broken, or more values follow,
// the values are the rows.
func (j *jsonFile) findRows(ctx context.Context, note noter) error {
	var root *outline
	alone := true
	err := j.visit(ctx, noProgress, "", func(c *jsonCursor) (err error) {
		budget := outlineBudget
		root, err = c.outline("", &budget, errEnough)
		if err != nil {
			return err
		}
		next := c.peek()
		alone = next != '{' && next != '['
		return errEnough
	})
	switch {
	case errors.Is(err, errMalformed) || err == nil:
		return nil
	case !isEnough(err):
		return err
	}

	if j.jsonRows, err = chooseRows(root, alone); err != nil {
		return err
	}
	if j.path != "" {
		note("the rows are taken from %q, and what stands around them is left out; --rows names another place, "+
			"and --rows . loads the whole as one document", j.path)
	} else if root.kind == '{' && j.shape != wholeValues {
		note("the file's one object is read as a table; --rows . loads it as one document")
	}
	if rows := wrappedRows(root); rows != nil && j.shape == wholeValues && !alone {
		note("each object is read as one document; %s reads the items of their %q instead", rowsFlag(rows.name), rows.name)
	}
	if j.path == "hits.hits" && alone {
		return j.noteMissingHits(ctx, note)
	}
	return nil
}

func (j *jsonFile) noteMissingHits(ctx context.Context, note noter) error {
	total, err := j.lookup(ctx, "hits.total")
	if total.IsObject() {
		total = total.Get("value")
	}
	if total.Int() > int64(j.size) {
		note("the file holds only %d of the %d hits that its search found", j.size, total.Int())
	}
	return err
}

func rowsFlag(path string) string { return "--rows " + printable.Argument(path) }

func rowsFlags(places []jsonRows) string {
	const mostShown = 8
	var flags []string
	for _, place := range places[:min(len(places), mostShown)] {
		path := place.path
		if path == "" {
			path = "*.*"
		}
		flags = append(flags, fmt.Sprintf("%s (%s)", rowsFlag(path), printable.Count(int64(place.size), "row")))
	}
	return strings.Join(append(flags, "--rows . (one document)"), " or ")
}

func errEitherWay(path string) error {
	return fmt.Errorf("the objects in the file may each be a row or a column; pass %s for rows, %s for columns, "+
		"or --rows . for one document", rowsFlag(joinPath(path, "*")), rowsFlag(joinPath(path, "*.*")))
}

// takeRows finds the shape of the rows at the path that the user has named.
func (j *jsonFile) takeRows(ctx context.Context, asked string) error {
	if asked == "." {
		return nil
	}
	path := strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(asked, "$."), "."), "[]")
	path, asColumns := strings.CutSuffix(path, "*.*")
	path, asRows := strings.CutSuffix(path, "*")
	j.path = strings.TrimSuffix(path, ".")

	var err error
	if j.outline, err = j.outlineAt(ctx, j.path); err != nil {
		return err
	}
	if j.outline.kind != '{' && j.outline.kind != '[' {
		return j.errNoRowsAt(ctx, asked)
	}

	j.shape, _ = shapeOfObject(j.outline)
	switch {
	case j.outline.kind == '[':
		j.shape = shapeOfArray(j.outline)
	case asRows:
		j.shape = memberRows
	case asColumns && j.outline.firstItem().kind == '{' && j.shape != columnArrays:
		j.shape = columnObjects
	case asColumns:
		j.shape = columnArrays
	case j.shape == eitherWay:
		return errEitherWay(j.path)
	}
	if j.shape == arrayItems {
		j.parent, err = j.outlineAt(ctx, parentPath(j.path))
	}
	return err
}

func parentPath(path string) string { return path[:max(0, strings.LastIndexByte(path, '.'))] }

// outlineAt returns the outline of the first value at the path that is not empty, as outline.child does.
func (j *jsonFile) outlineAt(ctx context.Context, path string) (*outline, error) {
	found := &outline{}
	err := j.visit(ctx, noProgress, path, func(c *jsonCursor) (err error) {
		budget := outlineBudget
		if found, err = c.outline("", &budget, errEnough); err == nil && found.size > 0 {
			return errEnough
		}
		return err
	})
	if isEnough(err) {
		err = nil
	}
	return found, err
}

func (j *jsonFile) errNoRowsAt(ctx context.Context, asked string) error {
	root, err := j.outlineAt(ctx, "")
	if err != nil {
		return err
	}
	var places []jsonRows
	if root.kind == '{' {
		places = findPlaces(nil, root, &outline{}, "")
	}
	return fmt.Errorf("%s leads to no array or object; pass %s", rowsFlag(asked), rowsFlags(places))
}
