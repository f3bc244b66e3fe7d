-- Links the canceller to the voice, and to the speaker for as long as something records.
--
-- PipeWire runs all that is linked together on one clock. A link to the speaker that stayed would
-- therefore open the microphone whenever anything played.

local INPUT, VOICE, CANCELLER = "livederev.input", "livederev.voice", "livederev.canceller"
local VOICE_CHANNEL, LEFT, RIGHT = "AUX0", "AUX1", "AUX2" -- the canceller's
local NAMED_SPEAKER = "livederev.speaker" -- a property of the canceller

-- A stream that WirePlumber links to the default speaker, which tells us which one that is.
-- PipeWire's own news of a change is lost if another program connects at that moment.
local SCOUT = "livederev.scout"
local SCOUT_PROPERTIES = {
  ["node.name"] = SCOUT,
  ["node.description"] = "livederev",
  ["media.name"] = "livederev loudspeaker",
  ["factory.name"] = "support.null-audio-sink",
  ["media.class"] = "Stream/Input/Audio",
  ["audio.position"] = "MONO",
  ["stream.capture.sink"] = true,
  ["node.autoconnect"] = true,
  ["node.driver"] = false,
  ["node.linger"] = true,
  ["node.passive"] = true,
}

local nodes = ObjectManager { Interest { type = "node" } }
local ports = ObjectManager { Interest { type = "port" } }
local links = ObjectManager { Interest { type = "link" } }
local made = {} -- the scout by its name, and our links by the serial numbers of their ports

-- The graph as it is now: its nodes by name, and the two nodes of each link.
local function survey()
  local graph, numbered = { named = {}, links = {} }, {}
  for proxy in nodes:iterate() do
    local properties = proxy.properties
    local node = {
      id = proxy["bound-id"],
      name = properties["node.name"] or "",
      properties = properties,
      -- Sound passes between the nodes of one filter without a link, so they count as one.
      unit = properties["node.link-group"] or proxy["bound-id"],
      wants_sound = proxy.state == "running" and properties["node.passive"] ~= "true",
    }
    graph.named[node.name], numbered[node.id] = node, node
  end
  for link in links:iterate() do
    local properties = link.properties
    local from = numbered[tonumber(properties["link.output.node"])]
    local to = numbered[tonumber(properties["link.input.node"])]
    if from and to then table.insert(graph.links, { from = from, to = to }) end
  end
  return graph
end

local function feeder_of(graph, name)
  for _, link in ipairs(graph.links) do
    if link.to.name == name then return link.from end
  end
end

-- The set of units that a node's sound gets to, and whether any node on the way wants it.
local function downstream(graph, node)
  local reached, wanted, grew = { [node.unit] = true }, false, true
  while grew do
    grew = false
    for _, link in ipairs(graph.links) do
      if reached[link.from.unit] then
        wanted = wanted or link.to.wants_sound
        grew = grew or not reached[link.to.unit]
        reached[link.to.unit] = true
      end
    end
  end
  return reached, wanted
end

-- Whether the microphone merely repeats that speaker, so that the voice would be cancelled.
local function is_repeated(graph, speaker)
  local microphone = feeder_of(graph, INPUT)
  for _, link in ipairs(graph.links) do
    if microphone and link.from == speaker and link.to.unit == microphone.unit then return true end
  end
  return false
end

local function ports_of(node, direction)
  return ports:iterate {
    Constraint { "node.id", "=", tostring(node.id) },
    Constraint { "port.direction", "=", direction },
  }
end

-- The set of the canceller's channels that a speaker's channel goes to. Mono and centre go to both.
local function sides_of(position)
  local number = tonumber(position:match("^AUX(%d+)$")) -- an interface's outputs come in pairs
  if number then return { [number % 2 == 0 and LEFT or RIGHT] = true } end
  local side = position:match("[FSRB]([LR])[CWH]?$") -- as in FL, RR, TFL and FRC
  return { [LEFT] = side ~= "R", [RIGHT] = side ~= "L" }
end

local function as_voice() return { [VOICE_CHANNEL] = true } end

-- Adds links from each of a node's outputs to the canceller, which sums those that share a channel.
local function want_links(wanted, feeder, canceller, channels_of)
  for output in ports_of(feeder, "out") do
    local channels = channels_of(output.properties["audio.channel"] or "")
    for input in ports_of(canceller, "in") do
      if channels[input.properties["audio.channel"]] then
        wanted[output.properties["object.serial"] .. ">" .. input.properties["object.serial"]] = {
          ["link.output.node"] = feeder.id,
          ["link.output.port"] = output["bound-id"],
          ["link.input.node"] = canceller.id,
          ["link.input.port"] = input["bound-id"],
          ["link.passive"] = true,
        }
      end
    end
  end
end

-- The properties of all that should exist now, keyed like `made`.
local function wanted_objects(graph)
  local wanted, voice, canceller = {}, graph.named[VOICE], graph.named[CANCELLER]
  if not (voice and canceller) then return wanted end
  want_links(wanted, voice, canceller, as_voice)
  local fed_by_us, recorded = downstream(graph, canceller)
  if not recorded then return wanted end
  local name = canceller.properties[NAMED_SPEAKER]
  local speaker
  if name then
    speaker = graph.named[name]
  else
    wanted[SCOUT], speaker = SCOUT_PROPERTIES, feeder_of(graph, SCOUT)
  end
  -- One that is fed by us would close a ring, in which each node waits and all sound stops.
  if speaker and not fed_by_us[speaker.unit] and not is_repeated(graph, speaker) then
    want_links(wanted, speaker, canceller, sides_of)
  end
  return wanted
end

local function make(key, properties)
  local object = key == SCOUT and Node("adapter", properties) or Link("link-factory", properties)
  made[key] = object
  object:activate(Feature.Proxy.BOUND, function(_, failure)
    if failure then made[key] = nil end -- to be tried again at the next change
  end)
end

local function update()
  local wanted = wanted_objects(survey())
  for key, object in pairs(made) do
    -- One that the server has not confirmed yet is seen to when it appears.
    if not wanted[key] and object:get_active_features() & Feature.Proxy.BOUND ~= 0 then
      made[key] = nil
      object:request_destroy()
    end
  end
  for key, properties in pairs(wanted) do
    if not made[key] then make(key, properties) end
  end
end

local function forget(_, gone)
  for key, object in pairs(made) do
    if object == gone then made[key] = nil end
  end
end

nodes:connect("object-added", function(_, node) node:connect("state-changed", update) end)
for _, manager in ipairs { nodes, ports, links } do
  manager:connect("object-removed", forget)
  manager:connect("objects-changed", update)
  manager:activate()
end
