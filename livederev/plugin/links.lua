-- Links the canceller to the voice, and to the speaker for as long as something records.
--
-- PipeWire runs all that is linked together on one clock. A link to the speaker that stayed would
-- therefore open the microphone whenever anything played.

local SOURCE, VOICE, CANCELLER = "livederev", "livederev.voice", "livederev.canceller"
local VOICE_INPUT, SPEAKER_INPUT = "AUX0", "AUX1"

local nodes = ObjectManager { Interest { type = "node" } }
local ports = ObjectManager { Interest { type = "port" } }
local links = ObjectManager { Interest { type = "link" } }
local defaults = ObjectManager {
  Interest { type = "metadata", Constraint { "metadata.name", "=", "default" } },
}
local made = {} -- our links, by the serial numbers of their ports

local function node_named(name)
  for node in nodes:iterate() do
    if node.properties["node.name"] == name then return node end
  end
end

local function node_numbered(id)
  return nodes:lookup { Constraint { "bound-id", "=", tonumber(id), type = "gobject" } }
end

local function ports_of(node, direction)
  return ports:iterate {
    Constraint { "node.id", "=", tostring(node["bound-id"]) },
    Constraint { "port.direction", "=", direction },
  }
end

local function default_speaker()
  local metadata = defaults:lookup()
  local entry = metadata and metadata:find(0, "default.audio.sink")
  return entry and Json.Raw(entry):parse().name
end

-- Calls visit(from, to) with the two nodes of each link.
local function each_link(visit)
  for link in links:iterate() do
    local from = node_numbered(link.properties["link.output.node"])
    local to = node_numbered(link.properties["link.input.node"])
    if from and to then visit(from, to) end
  end
end

local function is_recorded()
  local recorded = false
  each_link(function(from, to)
    recorded = recorded or (from.properties["node.name"] == SOURCE and to.state == "running")
  end)
  return recorded
end

-- Sound passes between the nodes of one filter without a link, so they count as one.
local function unit_of(node)
  return node.properties["node.link-group"] or node["bound-id"]
end

-- Whether sound gets from one node to the other, leaving our own links aside.
local function reaches(first, last)
  local reached, grew = { [unit_of(first)] = true }, true
  while grew do
    grew = false
    each_link(function(from, to)
      local ours = to.properties["node.name"] == CANCELLER
      if not ours and reached[unit_of(from)] and not reached[unit_of(to)] then
        reached[unit_of(to)], grew = true, true
      end
    end)
  end
  return reached[unit_of(last)]
end

local function speaker_for(canceller)
  local name = canceller.properties["livederev.speaker"] or default_speaker()
  local speaker = name and is_recorded() and node_named(name)
  -- One that feeds the microphone would have the voice cancelled. One that is fed our output
  -- would close a ring in which each node waits for the one before, and all sound stops.
  if speaker and not reaches(speaker, canceller) and not reaches(canceller, speaker) then
    return speaker
  end
end

local function wanted_links()
  local wanted, canceller = {}, node_named(CANCELLER)
  if not canceller then return wanted end
  local feeders = { [VOICE_INPUT] = node_named(VOICE), [SPEAKER_INPUT] = speaker_for(canceller) }
  for input in ports_of(canceller, "in") do
    local feeder = feeders[input.properties["audio.channel"]]
    if feeder then
      for output in ports_of(feeder, "out") do -- an input adds up all that is linked to it
        wanted[output.properties["object.serial"] .. ">" .. input.properties["object.serial"]] = {
          ["link.output.node"] = feeder["bound-id"],
          ["link.output.port"] = output["bound-id"],
          ["link.input.node"] = canceller["bound-id"],
          ["link.input.port"] = input["bound-id"],
          ["link.passive"] = true,
        }
      end
    end
  end
  return wanted
end

local function update()
  local wanted = wanted_links()
  for key, link in pairs(made) do
    if not wanted[key] then
      made[key] = nil
      link:request_destroy()
    end
  end
  for key, properties in pairs(wanted) do
    if not made[key] then
      made[key] = Link("link-factory", properties)
      made[key]:activate(Feature.Proxy.BOUND)
    end
  end
end

nodes:connect("object-added", function(_, node) node:connect("state-changed", update) end)
defaults:connect("object-added", function(_, metadata) metadata:connect("changed", update) end)
for _, manager in ipairs { nodes, ports, links, defaults } do
  manager:connect("objects-changed", update)
  manager:activate()
end
