"""As much of MongoDB's wire protocol as Open5GS needs to read subscribers and keep their SQNs."""

import socketserver
import struct
import threading

PORT = 27017
OP_REPLY, OP_QUERY, OP_MSG = 1, 2004, 2013
HEADER = struct.Struct("<iiii")
DOUBLE, TEXT, DOCUMENT, ARRAY, BOOLEAN, INT32, INT64 = 0x01, 0x02, 0x03, 0x04, 0x08, 0x10, 0x12
NUMBERS = {DOUBLE: "<d", BOOLEAN: "<?", INT32: "<i", INT64: "<q"}
HELLO = {"ismaster": True, "minWireVersion": 0, "maxWireVersion": 9, "maxBsonObjectSize": 2**24}
OPERATORS = {
    "$set": lambda _old, value: value,
    "$inc": lambda old, value: Int64(old + value),
    "$bit": lambda old, value: Int64(old & value["and"]),
}


class Int64(int):
    """Open5GS ignores an SQN of any other width."""


def encode(document):
    body = b""
    for name, value in document.items():
        kind, octets = _encode_value(value)
        body += bytes([kind]) + name.encode() + b"\0" + octets
    return struct.pack("<i", len(body) + 5) + body + b"\0"


def _encode_value(value):
    if isinstance(value, dict):
        return DOCUMENT, encode(value)
    if isinstance(value, list):
        return ARRAY, encode({str(index): item for index, item in enumerate(value)})
    if isinstance(value, str):
        return TEXT, struct.pack("<i", len(value.encode()) + 1) + value.encode() + b"\0"
    kind = {float: DOUBLE, bool: BOOLEAN, int: INT32, Int64: INT64}[type(value)]
    return kind, struct.pack(NUMBERS[kind], value)


def decode(octets, start):
    """The BSON document at start, and the offset after it."""
    document, offset = {}, start + 4
    while kind := octets[offset]:
        name_end = octets.index(0, offset + 1)
        name = octets[offset + 1 : name_end].decode()
        document[name], offset = _decode_value(kind, octets, name_end + 1)
    return document, offset + 1


def _decode_value(kind, octets, offset):
    if kind in (DOCUMENT, ARRAY):
        document, end = decode(octets, offset)
        return document if kind == DOCUMENT else list(document.values()), end
    if kind == TEXT:
        end = offset + 4 + struct.unpack_from("<i", octets, offset)[0]
        return octets[offset + 4 : end - 1].decode(), end
    (value,) = struct.unpack_from(NUMBERS[kind], octets, offset)
    return Int64(value) if kind == INT64 else value, offset + struct.calcsize(NUMBERS[kind])


def _read_op_msg(body):
    """One section holds the command; any other, a named sequence of documents that belongs to it."""
    command, offset = {}, 4
    while offset < len(body):
        if body[offset] == 0:
            fields, offset = decode(body, offset + 1)
            command |= fields
            continue
        end = offset + 1 + struct.unpack_from("<i", body, offset + 1)[0]
        name_end = body.index(0, offset + 5)
        documents = command[body[offset + 5 : name_end].decode()] = []
        offset = name_end + 1
        while offset < end:
            document, offset = decode(body, offset)
            documents.append(document)
    return command


class _Connection(socketserver.StreamRequestHandler):
    def handle(self):
        while header := self.rfile.read(HEADER.size):
            length, request, _, operation = HEADER.unpack(header)
            body = self.rfile.read(length - HEADER.size)
            if operation == OP_QUERY:  # A driver uses this old form only to say hello.
                operation, reply = OP_REPLY, struct.pack("<iqii", 0, 0, 0, 1) + encode(HELLO | {"ok": 1.0})
            else:
                reply = bytes(5) + encode(self.server.answer(_read_op_msg(body)) | {"ok": 1.0})
            self.wfile.write(HEADER.pack(HEADER.size + len(reply), 0, request, operation) + reply)


class Database(socketserver.ThreadingTCPServer):
    """One collection, looked up by IMSI, on MongoDB's port of the loopback."""

    allow_reuse_address = True

    def __init__(self, subscribers):
        super().__init__(("127.0.0.1", PORT), _Connection)
        self._by_imsi = {subscriber["imsi"]: subscriber for subscriber in subscribers}
        self._lock = threading.Lock()

    def answer(self, command):
        with self._lock:
            if "find" in command:
                subscriber = self._by_imsi.get(command["filter"]["imsi"])
                batch = [subscriber] if subscriber else []
                return {"cursor": {"id": Int64(0), "ns": "open5gs.subscribers", "firstBatch": batch}}
            if "update" in command:
                for update in command["updates"]:
                    _apply(update["u"], self._by_imsi[update["q"]["imsi"]])
                return {"n": len(command["updates"]), "nModified": len(command["updates"])}
            return HELLO


def _apply(update, subscriber):
    for operator, changes in update.items():
        for path, value in changes.items():
            *parents, name = path.split(".")
            document = subscriber
            for parent in parents:
                document = document[parent]
            document[name] = OPERATORS[operator](document.get(name), value)


def serve(subscribers):
    Database(subscribers).serve_forever()
