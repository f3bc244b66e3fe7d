max_line_length = 100
-- WirePlumber's
read_globals = { "Constraint", "Feature", "Interest", "Link", "Node", "ObjectManager" }
