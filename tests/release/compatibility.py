"""Finds what a client of one OpenAPI document would lose under another."""

import math

_FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
_RULES = ("pattern", "multipleOf", "uniqueItems")
_ROLES = (None, "read", "write")


def breaks(old, new):
    """One line for each promise of `old` that `new` does not keep."""
    found, comparer = [], _Comparer(old, new)
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            after = new["paths"].get(path, {}).get(method)
            faults = ["is gone"] if after is None else comparer.operation(before, after)
            found += [f"{method.upper()} {path}: {fault}" for fault in faults]
    return found


class _Comparer:
    """`sent` tells a request, which must accept all that it did, from a reply, which must give it."""

    def __init__(self, old, new):
        self.old, self.new = old["components"]["schemas"], new["components"]["schemas"]
        self.known = {}

    def operation(self, before, after):
        if before["operationId"] != after["operationId"]:
            yield "has another operationId"
        if _ROLES.index(after.get("x-role")) > _ROLES.index(before.get("x-role")):
            yield "needs a stronger key"
        yield from self.members(_parameters(before), _parameters(after), sent=True)
        body, new_body = before.get("requestBody", {}), after.get("requestBody", {})
        if new_body.get("required") and not body.get("required"):
            yield "needs a body"
        yield from _under("body", self.content(body, new_body, sent=True))
        for status, reply in before["responses"].items():
            if (new_reply := after["responses"].get(status)) is None:
                yield f"{status} is gone"
                continue
            yield from _under(status, self.content(reply, new_reply, sent=False))
            lost = reply.get("headers", {}).keys() - new_reply.get("headers", {}).keys()
            yield from (f"{status} header {name} is gone" for name in sorted(lost))

    def content(self, before, after, sent):
        for media_type, old in before.get("content", {}).items():
            if (new := after.get("content", {}).get(media_type)) is None:
                yield f"{media_type} is gone"
            else:
                yield from self.schema(old.get("schema", {}), new.get("schema", {}), sent)

    def schema(self, before, after, sent):
        faults = []
        if sent and (default := _default(before)) is not None and default != _default(after):
            faults.append(f"has another default than {default!r}")
        old, new = _choices(before, self.old), _choices(after, self.new)
        for choice in old:
            matches = [self.choice(choice, other, sent) for other in new if _stands_for(other, choice, sent)]
            faults += min(matches, key=len) if matches else [f"{_words(choice)} is gone"]
        if not sent and all(old):
            added = {each.get("type") for each in new} - {each.get("type") for each in old}
            faults += [f"may now be {kind or 'anything'}" for kind in sorted(added, key=str)]
        return faults

    def choice(self, before, after, sent):
        if "properties" not in before:
            return list(self.constraints(before, after, sent))
        # Models recur, and may contain themselves.
        key = (id(before), id(after), sent)
        if key not in self.known:
            self.known[key] = []
            self.known[key] = [*self.constraints(before, after, sent), *self.members(before, after, sent)]
        return self.known[key]

    def members(self, before, after, sent):
        for name, old in before["properties"].items():
            if (new := after.get("properties", {}).get(name)) is None:
                yield f"{name} is gone"
            else:
                yield from _under(name, self.schema(old, new, sent))
        was, now = set(before.get("required", [])), set(after.get("required", []))
        if sent:
            yield from (f"{name} is now required" for name in sorted(now - was))
        else:
            optional = (was - now) & after.get("properties", {}).keys()
            yield from (f"{name} may now be missing" for name in sorted(optional))

    def constraints(self, before, after, sent):
        for keyword in ("items", "additionalProperties", "propertyNames"):
            old, new = (each.get(keyword, True) for each in (before, after))
            if old is False or (old is True and new is True) or (keyword == "propertyNames" and not sent):
                continue
            if new is False:
                yield f"has no more {keyword}"
            else:
                yield from self.schema({} if old is True else old, {} if new is True else new, sent)
        if not sent:
            return
        for keywords, side in ((_FLOORS, 1), (_CEILINGS, -1)):
            for keyword in keywords:
                if side * after.get(keyword, -side * math.inf) > side * before.get(keyword, -side * math.inf):
                    yield f"has a stricter {keyword}"
        yield from (f"has a new {rule}" for rule in _RULES if after.get(rule) not in (None, before.get(rule)))


def _parameters(operation):
    """As the fields of an object."""
    named = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", [])}
    return {
        "properties": {name: each["schema"] for name, each in named.items()},
        "required": [name for name, each in named.items() if each.get("required")],
    }


def _choices(schema, named):
    """The alternatives of a schema, with each value of an enumeration as one of its own."""
    if "$ref" in schema:
        target = named[schema["$ref"].rpartition("/")[2]]
        beside = {
            keyword: schema[keyword] for keyword in (*_FLOORS, *_CEILINGS, *_RULES) if keyword in schema
        }
        return _choices(target | beside if beside else target, named)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return [choice for member in members for choice in _choices(member, named)]
    if "enum" in schema:
        return [{"type": schema.get("type"), "const": value} for value in schema["enum"]]
    return [schema if schema.keys() - {"title", "description"} else {}]


def _stands_for(new, old, sent):
    kinds = (old.get("type"), new.get("type"))
    if kinds[0] != kinds[1] and not (sent and (kinds[1] is None or kinds == ("integer", "number"))):
        return False
    if "const" in new and new["const"] != old.get("const"):
        return False
    return all(_tags(new).get(name, value) == value for name, value in _tags(old).items())


def _tags(schema):
    """The fields, such as `method`, that tell the members of a union apart."""
    return {name: each["const"] for name, each in schema.get("properties", {}).items() if "const" in each}


def _default(schema):
    return schema.get("default", schema.get("x-default"))


def _words(choice):
    if "const" in choice:
        return f"the value {choice['const']!r}"
    return f"the type {choice['title'] if _tags(choice) else choice.get('type', 'of any value')}"


def _under(place, faults):
    return (f"{place} {fault}" for fault in faults)
