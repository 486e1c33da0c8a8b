"""A second decoder for blobs and books, which follows docs/format.md alone.

It shares nothing with the C sources, and shows that the page is enough. It is plain and slow.
Damage raises ValueError, and so does a newer format. reference_packs.py and reference_tree.py go on
from here.
"""

import ctypes
from collections import namedtuple

BLOCK_SIZE = 65536
WIDE_SIZE = 4 * BLOCK_SIZE
SHARE, RECORDS, BEST, WIDE, RANKED = 1, 2, 16, 32, 64
CODED_TYPES = {kind + flags for kind in (8, 10, 12, 14, 15) for flags in (0, BEST, BEST + WIDE)} | {95, 127}
HEADER_SIZE = 52
REF_SIZE = 12
FANOUT = 128

Book = namedtuple("Book", "id entries ranked_entries main distance byte")
Ref = namedtuple("Ref", "offset size check")
State = namedtuple("State", "size depth root")
EMPTY = State(size=0, depth=0, root=None)

xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
xxh3.argtypes = (ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64)
xxh3.restype = ctypes.c_uint64


class BadPiece(ValueError):
    """A piece is not there, or fails its checksum: the one kind of damage that a crash can explain."""


def require(condition, problem):
    if not condition:
        raise ValueError(problem)


def check(data, seed):
    return xxh3(data, len(data), seed) & 0xFFFFFFFF


def ends_in_its_check(data):
    return int.from_bytes(data[-4:], "little") == check(data[:-4], 0)


class Bytes:
    def __init__(self, data):
        self.data = data
        self.position = 0

    def left(self):
        return len(self.data) - self.position

    def take(self, count):
        require(count <= self.left(), "the data ends early")
        self.position += count
        return self.data[self.position - count:self.position]

    def rest(self):
        return self.take(self.left())

    def uint(self, bits):
        return int.from_bytes(self.take(bits // 8), "little")

    def varint(self, longest=3):
        value = 0
        for shift in range(0, 7 * longest, 7):
            byte = self.uint(8)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise ValueError("a varint is too long")


class Bits:
    """Takes bytes from a Bytes only as it needs them."""

    def __init__(self, source):
        self.source = source
        self.byte = 0
        self.unread = 0

    def number(self, bits):
        value = 0
        for _ in range(bits):
            if self.unread == 0:
                self.byte, self.unread = self.source.uint(8), 8
            self.unread -= 1
            value = value << 1 | self.byte >> self.unread & 1
        return value


# Huffman codes


def no_extra(symbol):
    return symbol, 0


def bucket(b, p, plus):
    extra = max(b >> p, 1) - 1
    return ((b - (extra << p)) << extra) + plus, extra


def carried_main(symbol):
    if symbol >= 96:
        return bucket(symbol - 96, 2, 512)
    return bucket(symbol % 48, 3, 256 if symbol >= 48 else 0)


def distance(symbol):
    return (symbol, 0) if symbol < 4 else bucket(symbol - 4, 2, 4)


class Code:
    """A canonical code. `meaning` gives the first value and the number of extra bits of a symbol."""

    def __init__(self, lengths, meaning=no_extra):
        self.meaning = meaning
        self.symbols = {}
        self.longest = 0
        word = 0
        for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths) if length):
            word <<= length - self.longest
            self.symbols[length, word] = symbol
            self.longest = length
            word += 1
        complete = word == 1 << self.longest
        require(complete or not self.symbols or list(self.symbols) == [(1, 0)], "a code is not complete")

    def read(self, bits):
        word = 0
        for length in range(1, self.longest + 1):
            word = word << 1 | bits.number(1)
            if (length, word) in self.symbols:
                first, extra = self.meaning(self.symbols[length, word])
                return first + bits.number(extra)
        raise ValueError("bits that start no word")


# The block


def read_carried_code(bits, length_code, symbols, meaning):
    lengths = []
    while len(lengths) < symbols:
        symbol = length_code.read(bits)
        if symbol == 12:
            lengths += [0] * (3 + bits.number(3))
        elif symbol == 13:
            lengths += [0] * (11 + bits.number(7))
        else:
            lengths.append(symbol)
    require(len(lengths) == symbols, "a run of zeros reaches past its code")
    return Code(lengths, meaning)


def read_codes(source, kind, book):
    """The main, distance and byte codes of a block."""
    if kind % 8 == 0:
        return book.main, book.distance, book.byte
    bits = Bits(source)
    length_code = Code([bits.number(3) for _ in range(14)])
    mains, distances = 164 if kind & RANKED else 96, 72 if kind & WIDE else 64
    return (
        read_carried_code(bits, length_code, mains, carried_main) if kind & 1 else book.main,
        read_carried_code(bits, length_code, distances, distance) if kind & 2 else book.distance,
        read_carried_code(bits, length_code, 256, no_extra) if kind & 4 else book.byte,
    )


def read_sections(source, codes, counts):
    sizes = [source.varint() for _ in range(3)]
    streams = [Bits(Bytes(source.take(size))) for size in sizes] + [Bits(Bytes(source.rest()))]
    sections = [[code.read(streams[i % 4]) for i in range(count)] for code, count in zip(codes, counts)]
    require(not any(stream.source.left() for stream in streams), "a stream has whole bytes left")
    return sections


def values_to_text(main_values, distance_values, byte_values, entries, room):
    text = bytearray()
    escaped = Bytes(bytes(byte_values))
    distances = []
    for v in main_values:
        if v < 256:
            require(len(distances) < len(distance_values), "too few distance values")
            w = distance_values[len(distances)]
            if w >= 4:
                distances.append(w - 3)
            else:
                distances.append(distances[-(w + 1)] if w < len(distances) else 1)
            require(distances[-1] <= len(text), "a match reaches back before the block")
            for _ in range(v + 1):
                text.append(text[-distances[-1]])
        elif v < 512:
            text += escaped.take(v - 255)
        else:
            require(v - 512 < len(entries), "the book has no such entry")
            text += entries[v - 512]
        require(len(text) <= room, "the text of a block is too long")
    require(len(distances) == len(distance_values) and not escaped.left(), "values are left over")
    return bytes(text)


def room_of(kind):
    return WIDE_SIZE if kind & WIDE else BLOCK_SIZE


def read_block(data, books):
    """A raw or coded one."""
    source = Bytes(data)
    kind = source.uint(8)
    if kind == 0:
        require(1 <= source.left() <= BLOCK_SIZE, "a raw block has a bad size")
        return source.rest()
    require(kind in CODED_TYPES, f"block type {kind} is of a newer format")
    book, entries = None, []
    if not kind & 1 or kind & RANKED:
        book_id = source.uint(64)
        require(book_id in books, f"book {book_id:016x} is missing")
        book = books[book_id]
        entries = book.ranked_entries if kind & RANKED else book.entries
    counts = [source.varint() for _ in range(3)]
    require(counts[0] >= 1 and max(counts) <= room_of(kind), "a block has a bad number of values")
    codes = read_codes(source, kind, book)
    return values_to_text(*read_sections(source, codes, counts), entries, room_of(kind))


# Record blocks and groups


def signed(value):
    return value - 2**64 if value >= 2**63 else value


def read_column(heads, tails):
    """Its numbers, as they are spelled."""
    start = heads.uint(32)
    width, spellings, value = (start >> 4 & 15) + 1, [], 0
    require(start & 3 != 3, "a column is of both kinds of hexadecimal")
    for head in heads.take(start >> 8):
        require(head <= 128, "a number has more than 64 bits")
        stored = (head & 15) << 8 * (head >> 4) | tails.uint(8 * (head >> 4))
        if start & 4:
            stored = stored // 2 if stored % 2 == 0 else -(stored + 1) // 2
        value = (stored + (value if start & 8 else 0)) % 2**64
        if start & 3:
            spellings.append(format(value, f"0{width}{'x' if start & 1 else 'X'}"))
        else:
            spellings.append("-" * (signed(value) < 0) + format(abs(signed(value)), f"0{width}d"))
        require(len(spellings[-1]) <= 16, "a number is too long")
    return spellings


def read_records(data, books):
    source = Bytes(data[1:])
    sizes = source.varint(), source.varint()
    skeleton = read_block(source.take(sizes[0]), books)
    heads = Bytes(read_block(source.take(sizes[1]), books={}))
    tails = Bytes(read_block(source.rest(), books={}) if source.left() else b"")
    first, columns = heads.uint(8), []
    while heads.left():
        columns.append(read_column(heads, tails)[::-1])
    require(1 <= len(columns) <= min(32, 256 - first) and sum(map(len, columns)) <= 65536, "bad columns")
    text = bytearray()
    for byte in skeleton:
        if 0 <= byte - first < len(columns):
            require(columns[byte - first], "a column has too few numbers")
            text += columns[byte - first].pop().encode()
        else:
            text.append(byte)
    require(not any(columns) and not tails.left(), "numbers are left over")
    require(len(text) <= room_of(data[0]), "the text of a block is too long")
    return bytes(text)


def read_texts(blocks, books):
    """Maps the numbers of a file's blocks, which may be of any type, to their texts."""
    texts, wide = {}, {}
    for number, block in sorted(blocks.items()):
        text = None
        if block[0] != SHARE:
            text = (read_records if block[0] & ~WIDE == RECORDS + BEST else read_block)(block, books)
        if block[0] & WIDE:
            wide[number // 4, xxh3(block, len(block), 0)] = text
        elif block[0] == SHARE:
            text = wide.get((number // 4, int.from_bytes(block[1:], "little")))
            require(len(block) == 9 and text, "a share has no wide block")
        if block[0] & WIDE or block[0] == SHARE:
            text = text[number % 4 * BLOCK_SIZE:][:BLOCK_SIZE]
            require(text, "a wide block is too short")
        texts[number] = text
    return texts


# The book


def read_book_code(source, symbols, longest, meaning):
    lengths = source.take(symbols)
    require(all(1 <= length <= longest for length in lengths), "a book has a bad code length")
    return Code(lengths, meaning)


def read_entries(source, count):
    entries = []
    before = b""
    for shared, more in zip(source.take(count), source.take(count)):
        require(shared <= len(before), "an entry shares more bytes than the one before has")
        entry = before[:shared] + source.take(more + 1)
        require(len(entry) <= 256 and entry > before, "an entry is too long or out of order")
        entries.append(entry)
        before = entry
    require(not source.left(), "bytes follow the last entry")
    require(sum(map(len, entries)) <= 8 << 20, "the entries are too long in all")
    return entries


def read_book(data):
    """The Book that the bytes of a book file hold."""
    require(len(data) <= 10 << 20 and ends_in_its_check(data), "a book is too large or fails its checksum")
    source = Bytes(data[:-4])
    require(source.take(4) == b"\x89HBK", "not a book")
    require(source.take(2) == b"\1\0", "the book is of a newer format")
    book_id, size = source.uint(64), source.uint(32)
    image = b""
    while source.left():
        image += read_block(source.take(source.uint(32)), books={})
    require(len(image) == size and xxh3(image, size, 0) == book_id, "an image has the wrong size or id")

    source = Bytes(image)
    count = source.uint(32)
    require(count <= 261631, "a book has too many entries")
    distance_code = read_book_code(source, 64, 11, distance)
    byte_code = read_book_code(source, 256, 11, no_extra)
    lengths = image[source.position + 512:][:count]
    main_code = read_book_code(source, 512 + count, 24, no_extra)
    entries = read_entries(source, count)
    ranked = [entry for _, entry in sorted(zip(lengths, entries))]
    return Book(book_id, entries, ranked, main_code, distance_code, byte_code)


# The blob


def read_ref(source):
    place, checksum = source.uint(64), source.uint(32)
    if place == checksum == 0:
        return None
    ref = Ref(place % 2**47, place >> 47, checksum)
    require(ref.offset >= HEADER_SIZE and 1 <= ref.size <= BLOCK_SIZE + 1, "a ref is out of range")
    return ref


def read_state(source):
    size, live, end = source.uint(48), source.uint(48), source.uint(48)
    require(size <= 2**46 and live + HEADER_SIZE <= end <= 2**47, "a state is out of range")
    depth = 0
    while size > BLOCK_SIZE * FANOUT**depth:
        depth += 1
    return State(size, depth, read_ref(source))


def is_missing(blob, ref):
    end = ref.offset + ref.size
    sectors = range(ref.offset // 512 * 512, end, 512)
    return end > len(blob) or not all(any(blob[max(at, ref.offset):min(at + 512, end)]) for at in sectors)


def lacks_a_piece(blob, ref, level, number):
    if ref is None:
        return False
    try:
        read_piece(blob, ref, level, number)
    except BadPiece:
        return is_missing(blob, ref)
    return level > 0 and any(lacks_a_piece(blob, child, level - 1, FANOUT * number + i)
                             for i, child in enumerate(read_node(blob, ref, level, number)))


def read_piece(blob, ref, level, number):
    piece = blob[ref.offset:ref.offset + ref.size]
    if len(piece) != ref.size or check(piece, level * 2**56 + number) != ref.check:
        raise BadPiece(f"piece {number} of level {level} is missing or fails its checksum")
    return piece


def read_node(blob, ref, level, number):
    require(ref.size % REF_SIZE == 0 and ref.size <= FANOUT * REF_SIZE, "a node has a bad size")
    source = Bytes(read_piece(blob, ref, level, number))
    refs = [read_ref(source) for _ in range(ref.size // REF_SIZE)]
    return refs + [None] * (FANOUT - len(refs))


def find_ref(blob, state, level, number):
    """The ref that a state has for a level and number, or None."""
    if level >= state.depth:
        return state.root if (level, number) == (state.depth, 0) else None
    parent = find_ref(blob, state, level + 1, number // FANOUT)
    return parent and read_node(blob, parent, level + 1, number // FANOUT)[number % FANOUT]


def read_blocks(blob, state, shared_with=EMPTY):
    """The verified blocks of a state by number, but for those that another state has too."""
    blocks = {}

    def is_shared(ref, level, number):
        try:
            return ref == find_ref(blob, shared_with, level, number)
        except BadPiece:
            return False

    def visit(ref, level, number):
        if ref is None or number * FANOUT**level * BLOCK_SIZE >= state.size or is_shared(ref, level, number):
            return
        if level == 0:
            blocks[number] = read_piece(blob, ref, level, number)
        else:
            for i, child in enumerate(read_node(blob, ref, level, number)):
                visit(child, level - 1, FANOUT * number + i)

    visit(state.root, state.depth, 0)
    return blocks


def state_in_force(blob, unfinished):
    if not blob or unfinished and not any(blob[:HEADER_SIZE]):
        return EMPTY
    source = Bytes(blob)
    require(source.take(4) == b"\x89HCZ", "not a blob")
    require(len(blob) >= HEADER_SIZE and ends_in_its_check(blob[:HEADER_SIZE]), "the header is damaged")
    version, flags = source.take(2)
    require(version == 1 and flags <= 1, "the blob is of a newer format")
    stable, record = read_state(source), read_ref(source)
    if unfinished and flags & 1 and lacks_a_piece(blob, stable.root, stable.depth, 0):
        stable = EMPTY
    if record:
        require(record.size == 30, "a commit record has a bad size")
        try:
            pending = read_state(Bytes(read_piece(blob, record, 255, 0)))
            read_blocks(blob, pending, shared_with=stable)
            return pending
        except BadPiece:
            pass
    return stable


def read_blob(data, books, types=None, unfinished=False):
    """The file that a blob holds.

    `books` maps ids to books. The type of each block is added to the set `types`. `unfinished` says that a
    crash may have torn the blob.
    """
    state = state_in_force(data, unfinished)
    content = bytearray(state.size)
    blocks = read_blocks(data, state)
    for number, text in read_texts(blocks, books).items():
        start = number * BLOCK_SIZE
        require(start + len(text) <= state.size, "a block decodes to more than its share")
        content[start:start + len(text)] = text
        if types is not None:
            types.add(blocks[number][0])
    return bytes(content)
