"""The structs, typedefs and enums of a header. All else in it is passed over."""

from collections.abc import Mapping
from pathlib import Path

from motewatch.errors import InputError
from motewatch.site.nesc.expressions import Expression
from motewatch.site.nesc.layout import Array, Member, Record, Scalar, Type, is_even, lay_out
from motewatch.site.nesc.preprocessor import Preprocessor
from motewatch.site.nesc.tokens import Cursor, Token

_RECORDS = ("struct", "nx_struct", "union", "nx_union")
_C_WORDS = ("unsigned", "signed", "char", "short", "int", "long")
_MAX_DEPTH = 20
_MAX_SIZEOFS = 200


def _built_in_types() -> dict[str, Type]:
    types: dict[str, Type] = {"float": Scalar(32, "float")}
    for bits in (8, 16, 32, 64):
        for name, plain in (("uint", Scalar(bits)), ("int", Scalar(bits, "signed"))):
            types[f"{name}{bits}_t"] = plain
            types[f"nx_{name}{bits}_t"] = plain._replace(order="big", network=True)
            types[f"nxle_{name}{bits}_t"] = plain._replace(network=True)
    for name in ("bool", "am_id_t", "am_group_t", "collection_id_t", "am_addr_t"):
        bits = 16 if name == "am_addr_t" else 8
        types[name], types[f"nx_{name}"] = types[f"uint{bits}_t"], types[f"nx_uint{bits}_t"]
    # Motes copy an nx_float as it lies in memory.
    return types | {"nx_float": Scalar(32, "float", network=True), "result_t": Scalar(8)}


class Header:
    """What a file declares. `defines` are constants that the build sets, and override its own.

    `records` holds each struct under its tag and its typedefs, with the token of that name.
    """

    def __init__(self, path: Path | None, defines: Mapping[str, int]) -> None:
        self.records: dict[str, tuple[Token, Type]] = {}
        self._defines = defines
        self._constants: dict[str, int | InputError] = {"TOSH_DATA_LENGTH": 28}
        self._types = _built_in_types()
        self._tags: dict[str, Type] = {}
        self._last_struct: Type | None = None
        self._early_typedefs: dict[Type | None, list[Token]] = {}  # by the error they stand for
        self._source = Preprocessor(defines)
        self._depth = self._sizeofs = 0
        if path:
            self._source.add_file(path)
        self._cursor = Cursor(self._source.tokens)
        while self._cursor.next.text:
            self._declaration()

    def record_of(self, fields: str) -> Record:
        """Return the struct that has these members, which may use what the file declares."""
        start = len(self._source.tokens)
        self._source.add_text(fields + "\n;")
        self._cursor = Cursor(self._source.tokens[start:])
        return _record(self._members(until=""), union=False, packed=False)

    def constant(self, name: str) -> int | None:
        """Return the value of an enumerator or a macro, or None if there is no such name."""
        tokens = list(self._source.expand([Token(name, None, 1)]))
        known = name in self._constants or name in self._defines
        if not known and [token.text for token in tokens] == [name]:
            return None
        self._cursor = Cursor(tokens)
        value = self._expression()
        if self._cursor.next.text:
            raise InputError(f"{name!r} is no whole number")
        return value

    def _declaration(self) -> None:
        cursor = self._cursor
        start = cursor.at
        try:
            if cursor.accept("typedef"):
                self._typedef()
            elif cursor.next.text in (*_RECORDS, "enum"):
                self._type()
        except InputError:
            pass  # whatever needs it will find that its name is not known
        except RecursionError:
            raise cursor.next.error("this is nested too deeply") from None
        cursor.at = max(cursor.at, start + 1)

    def _typedef(self) -> None:
        base = self._type()
        while True:
            name, kind, _ = self._declarator(base)
            self._types[name.text] = kind
            if isinstance(kind, Record) or kind is self._last_struct:
                self.records[name.text] = name, kind
            elif isinstance(kind, InputError):
                self._early_typedefs.setdefault(kind, []).append(name)
            if not self._cursor.accept(","):
                return

    def _type(self) -> Type:
        cursor = self._cursor
        self._decorations()
        if cursor.next.text in _C_WORDS:
            words = []
            while cursor.next.text in _C_WORDS:
                words.append(cursor.take().text)
            bits = 8 if "char" in words else 16 << min(words.count("long"), 2)
            return Scalar(bits, "unsigned" if "unsigned" in words else "signed")
        word = cursor.name()
        if word.text == "enum":
            return self._enum()
        if word.text in _RECORDS:
            return self._struct(word)
        return self._types.get(word.text) or word.error(
            f"the type {word.quoted} is not known; integers are spelt like nx_uint16_t, and "
            "included files are looked for beside the header"
        )

    def _struct(self, keyword: Token) -> Type:
        cursor = self._cursor
        packed = self._decorations()
        tag = cursor.take() if cursor.next.text.isidentifier() else keyword._replace(text="")
        packed |= self._decorations()
        if cursor.next.text != "{":
            if not tag.text:
                raise keyword.error(f"{keyword.text} needs a name or members")
            missing = tag.error(f"{keyword.text} {tag.quoted} is not declared before its use")
            return self._tags.setdefault(tag.text, missing)
        start = cursor.at
        kind: Type
        self._depth += 1
        try:
            if self._depth > _MAX_DEPTH:
                raise keyword.error(f"structs may be nested {_MAX_DEPTH} deep")
            cursor.take()
            members = self._members(until="}")
            kind = _record(members, "union" in keyword.text, packed | self._decorations())
        except InputError as error:
            kind, cursor.at = error, start
            cursor.skip()
        finally:
            self._depth -= 1
        if tag.text:
            self._name_struct(tag, kind)
        self._last_struct = kind
        return kind

    def _name_struct(self, tag: Token, kind: Type) -> None:
        for name in self._early_typedefs.pop(self._tags.get(tag.text), []):
            self._types[name.text], self.records[name.text] = kind, (name, kind)
        self._tags[tag.text], self.records[tag.text] = kind, (tag, kind)

    def _members(self, until: str) -> list[Member]:
        cursor = self._cursor
        members: dict[object, Member] = {}
        while not cursor.accept(until):
            if cursor.accept(";"):
                continue
            start = cursor.next
            base = self._type()
            if cursor.next.text == ";" and isinstance(base, Scalar):
                raise start.error(f"{start.quoted} needs a name after it")
            while True:
                member = self._declarator(base)
                if member.name.text in members:
                    raise member.name.error(f"there are two fields named {member.name.quoted}")
                members[member.name.text or len(members)] = member
                if not cursor.accept(","):
                    break
            cursor.expect(";")
        return list(members.values())

    def _declarator(self, kind: Type) -> Member:
        cursor = self._cursor
        self._decorations()
        while cursor.accept("*"):
            kind = cursor.next.error("a message cannot hold a pointer")
        unnamed = cursor.next.text in (":", ";")
        if cursor.accept("("):  # Safe TinyOS writes `(COUNT(0) data)[0]`
            cursor.expect("COUNT")
            cursor.skip()
            name = cursor.name()
            cursor.expect(")")
        else:
            name = cursor.next._replace(text="") if unnamed else cursor.name()
        lengths = []
        while cursor.accept("["):
            lengths.append(0 if cursor.next.text == "]" else self._expression())
            cursor.expect("]")
            if lengths[-1] < 0:
                raise name.error(f"{name.quoted} cannot have {lengths[-1]} items")
        for length in reversed(lengths):
            kind = Array(kind, length)
        width = self._expression() if cursor.accept(":") else None
        if width is not None and not isinstance(kind, InputError):
            if not isinstance(kind, Scalar) or kind.kind == "float":
                raise name.error("only an integer can be a bit-field")
            if not bool(name.text) <= width <= kind.bits:
                raise name.error(f"a bit-field of this type has 1 to {kind.bits} bits, not {width}")
        self._decorations()
        return Member(name, kind, width)

    def _enum(self) -> Type:
        cursor = self._cursor
        self._decorations()
        if cursor.next.text.isidentifier():
            cursor.take()
        if cursor.accept("{"):
            value: int | InputError = 0
            while not cursor.accept("}"):
                name = cursor.name()
                if cursor.accept("="):
                    value = self._enumerator()
                self._constants[name.text] = value
                value = value + 1 if isinstance(value, int) else value
                cursor.accept(",")
        return Scalar(16, "signed")

    def _enumerator(self) -> int | InputError:
        cursor = self._cursor
        start = cursor.at
        try:
            return self._expression()
        except InputError as error:
            cursor.at = start
            while cursor.next.text not in (",", "}", ""):
                cursor.skip()
            return error

    def _decorations(self) -> bool:
        """Pass over qualifiers and attributes. Return whether they say `packed`."""
        cursor, texts = self._cursor, []
        while True:
            if cursor.accept("__attribute__", "__attribute"):
                texts += cursor.skip()
            elif cursor.accept("@"):
                cursor.take()
                cursor.skip()
            elif not cursor.accept("const", "volatile"):
                return "packed" in texts or "__packed__" in texts

    def _expression(self) -> int:
        return Expression(self._cursor, self._value_of, self._skip_cast).read()

    def _skip_cast(self) -> bool:
        if (word := self._cursor.next.text) not in self._types and word not in _C_WORDS:
            return False
        self._type()
        self._cursor.expect(")")
        return True

    def _value_of(self, name: Token) -> int:
        if name.text == "sizeof":
            self._cursor.expect("(")
            kind = self._type()
            self._cursor.expect(")")
            self._sizeofs += 1
            if self._sizeofs > _MAX_SIZEOFS:
                raise name.error(f"a header may use sizeof {_MAX_SIZEOFS} times")
            size = lay_out(kind, name).size
            if size != lay_out(kind, name, aligned=True).size:
                raise name.error("this sizeof depends on the processor")
            return size
        value = self._defines.get(name.text, self._constants.get(name.text))
        if value is None:
            raise name.error(f"the constant {name.quoted} is not known; set it in defines")
        if isinstance(value, InputError):
            raise value
        return value


def _record(members: list[Member], union: bool, packed: bool) -> Record:
    even = not packed and any(is_even(member.type) for member in members)
    return Record(tuple(members), union, packed, even)
