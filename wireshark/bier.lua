-- Dissects the BIER header of RFC 8296, over Ethernet (0xAB37) and over MPLS.
--
--     tshark -X lua_script:wireshark/bier.lua -r capture.pcap -V

local ETHER_TYPE_BIER = 0xAB37
local ETHER_TYPES_MPLS = { 0x8847, 0x8848 }
local WORD_LEN = 4
local FIXED_LEN = 12
local MPLS_NIBBLE = 5

local BIT_COUNTS = { 64, 128, 256, 512, 1024, 2048, 4096 }
local BSL_NAMES = {}
for code, count in ipairs(BIT_COUNTS) do
    BSL_NAMES[code] = count .. " bits"
end

local PROTO_NAMES = {
    "MPLS, downstream-assigned label", "MPLS, upstream-assigned label", "Ethernet", "IPv4", "OAM",
    "IPv6",
}
local data = Dissector.get("data")
local mpls = Dissector.get("mpls")
local PAYLOADS = {
    [1] = mpls,
    [2] = mpls,
    [3] = Dissector.get("eth_withoutfcs"),
    [4] = Dissector.get("ip"),
    [6] = Dissector.get("ipv6"),
}

local bier = Proto("bier", "Bit Index Explicit Replication")

-- The fields of each fixed word.
local WORDS = {
    {
        ProtoField.uint32("bier.bift_id", "BIFT-id", base.DEC, nil, 0xFFFFF000),
        ProtoField.uint32("bier.tc", "Traffic class", base.DEC, nil, 0x00000E00),
        ProtoField.uint32("bier.s", "Bottom of stack", base.DEC, nil, 0x00000100),
        ProtoField.uint32("bier.ttl", "TTL", base.DEC, nil, 0x000000FF),
    },
    {
        ProtoField.uint32("bier.nibble", "Nibble", base.DEC, nil, 0xF0000000),
        ProtoField.uint32("bier.version", "Version", base.DEC, nil, 0x0F000000),
        ProtoField.uint32("bier.bsl", "Bit string length", base.DEC, BSL_NAMES, 0x00F00000),
        ProtoField.uint32("bier.entropy", "Entropy", base.DEC, nil, 0x000FFFFF),
    },
    {
        ProtoField.uint32("bier.oam", "OAM", base.DEC, nil, 0xC0000000),
        ProtoField.uint32("bier.reserved", "Reserved", base.DEC, nil, 0x30000000),
        ProtoField.uint32("bier.dscp", "DSCP", base.DEC, nil, 0x0FC00000),
        ProtoField.uint32("bier.proto", "Next protocol", base.DEC, PROTO_NAMES, 0x003F0000),
        ProtoField.uint32("bier.bfir_id", "BFIR-id", base.DEC, nil, 0x0000FFFF),
    },
}
local bitstring_field = ProtoField.bytes("bier.bitstring", "Bit string")
local bit_field = ProtoField.uint16("bier.bit", "Bit", base.DEC)

local fields = { bitstring_field, bit_field }
for _, word in ipairs(WORDS) do
    for _, field in ipairs(word) do
        table.insert(fields, field)
    end
end
bier.fields = fields

local function malformed(name, text)
    return ProtoExpert.new(name, text, expert.group.MALFORMED, expert.severity.ERROR)
end

local function unusual(name, text)
    return ProtoExpert.new(name, text, expert.group.PROTOCOL, expert.severity.WARN)
end

local truncated = malformed("bier.truncated", "The BIER header is cut short")
local bad_version = malformed("bier.bad_version", "The BIER version is not 0")
local bad_bsl = malformed("bier.bad_bsl", "The bit string length's code is not 1 to 7")
local bad_payload = malformed("bier.bad_payload", "The payload cannot be dissected")
local unknown_proto = unusual("bier.unknown_proto", "The next protocol is not one of RFC 8296")
local no_bits = unusual("bier.no_bits", "No bit is set")
bier.experts = { truncated, bad_version, bad_bsl, bad_payload, unknown_proto, no_bits }

-- Bit 1 is the lowest bit of the last byte.
local function add_bitstring(tree, range)
    local item = tree:add(bitstring_field, range)
    local count = 0
    for from_end = 0, range:len() - 1 do
        local byte = range:range(range:len() - 1 - from_end, 1)
        for bit = 1, 8 do
            if byte:bitfield(8 - bit, 1) == 1 then
                item:add(bit_field, byte, 8 * from_end + bit)
                count = count + 1
            end
        end
    end
    if count == 0 then
        item:add_proto_expert_info(no_bits)
    end
end

-- Returns the header's length and the next protocol, or nothing if the header is at fault.
local function add_header(tvb, tree)
    for index, word in ipairs(WORDS) do
        if tvb:len() < index * WORD_LEN then
            tree:add_proto_expert_info(truncated)
            return
        end
        for _, field in ipairs(word) do
            tree:add(field, tvb((index - 1) * WORD_LEN, WORD_LEN))
        end
    end
    local second_word, third_word = tvb(WORD_LEN, WORD_LEN), tvb(2 * WORD_LEN, WORD_LEN)
    local bit_count = BIT_COUNTS[second_word:bitfield(8, 4)]
    if second_word:bitfield(4, 4) ~= 0 then
        tree:add_proto_expert_info(bad_version)
    elseif not bit_count then
        tree:add_proto_expert_info(bad_bsl)
    elseif tvb:len() < FIXED_LEN + bit_count / 8 then
        tree:add_proto_expert_info(truncated)
    else
        add_bitstring(tree, tvb(FIXED_LEN, bit_count / 8))
        return FIXED_LEN + bit_count / 8, third_word:bitfield(10, 6)
    end
end

-- A dissector that meets a malformed packet reports it, and then raises a Lua error as well.
local function call_quietly(dissector, tvb, pinfo, root)
    return (pcall(dissector.call, dissector, tvb, pinfo, root))
end

function bier.dissector(tvb, pinfo, root)
    pinfo.cols.protocol = "BIER"
    local tree = root:add(bier, tvb())
    local header_len, proto = add_header(tvb, tree)
    if not header_len then
        pinfo.cols.info = "Malformed BIER header"
        return
    end
    local summary = string.format(
        "BIFT-id %d, BFIR-id %d", tvb(0, WORD_LEN):bitfield(0, 20), tvb(FIXED_LEN - 2, 2):uint())
    pinfo.cols.info = summary
    tree:append_text(", " .. summary)
    tree:set_len(header_len)
    if not PROTO_NAMES[proto] then
        tree:add_proto_expert_info(unknown_proto)
    end
    if tvb:len() > header_len
        and not call_quietly(PAYLOADS[proto] or data, tvb(header_len):tvb(), pinfo, root) then
        tree:add_proto_expert_info(bad_payload)
    end
end

-- Wireshark's MPLS dissector has no heuristics, and does not show a subdissector the bottom label,
-- which is BIER's first word. So `detector` looks at each labelled frame first. If it finds BIER,
-- `placeholder` stands for that label during the one frame, to keep MPLS from guessing a payload.
local detector = Proto("bier_detect", "BIER detection under MPLS")
local placeholder = Proto("bier_label", "BIER label")
local labels = DissectorTable.get("mpls.label")

function placeholder.dissector(tvb)
    return tvb:len()
end

-- The offset of the bottom label, if BIER's nibble follows it.
local function find_bier(tvb)
    for offset = 0, tvb:len() - WORD_LEN - 1, WORD_LEN do
        if tvb(offset, WORD_LEN):bitfield(23, 1) == 1 then
            return tvb(offset + WORD_LEN, 1):bitfield(0, 4) == MPLS_NIBBLE and offset or nil
        end
    end
end

function detector.dissector(tvb, pinfo, root)
    local offset = find_bier(tvb)
    local label = offset and tvb(offset, WORD_LEN):bitfield(0, 20)
    -- A label that is reserved, or that the user chose to decode as something, is left alone.
    if not label or label < 16 or labels:get_dissector(label) then
        call_quietly(mpls, tvb, pinfo, root)
        return
    end
    labels:add(label, placeholder)
    call_quietly(mpls, tvb, pinfo, root)
    labels:remove(label, placeholder)
    bier.dissector:call(tvb(offset):tvb(), pinfo, root)
end

local ether_types = DissectorTable.get("ethertype")
ether_types:add(ETHER_TYPE_BIER, bier)
for _, ether_type in ipairs(ETHER_TYPES_MPLS) do
    ether_types:add(ether_type, detector)
end
