-- A made-up timetable. Times are local; no flight passes midnight. Days count from Monday, 0.
CREATE TABLE cities (name TEXT PRIMARY KEY, hours_from_utc INTEGER);
INSERT INTO cities VALUES
  ('boston', -5), ('chicago', -6), ('denver', -7), ('los angeles', -8),
  ('miami', -5), ('new york', -5), ('seattle', -8), ('washington', -5);

CREATE TABLE flights (
  number INTEGER PRIMARY KEY, origin TEXT REFERENCES cities, destination TEXT REFERENCES cities,
  departs TEXT, arrives TEXT, days TEXT, aircraft TEXT, stops INTEGER, meal TEXT,
  coach_fare INTEGER, first_fare INTEGER, free_seats INTEGER
);
INSERT INTO flights VALUES
  ( 1, 'new york',    'boston',      '07:15', '08:20', '01234',   'airbus', 0, 'breakfast',  95, 210, 20),
  ( 2, 'new york',    'boston',      '11:10', '12:15', '0123456', 'boeing', 0, NULL,         80, 190, 20),
  ( 3, 'new york',    'boston',      '18:30', '19:40', '0123456', 'airbus', 0, NULL,        110, 230,  4),
  ( 4, 'boston',      'new york',    '09:00', '10:10', '0123456', 'airbus', 0, NULL,         90, 205, 20),
  ( 5, 'boston',      'new york',    '20:20', '21:30', '012346',  'airbus', 0, NULL,         85, 195, 20),
  (11, 'new york',    'chicago',     '08:05', '09:35', '012345',  'boeing', 0, 'breakfast', 150, 340, 20),
  (12, 'new york',    'chicago',     '15:45', '17:20', '0123456', 'airbus', 0, NULL,        165, 360, 20),
  (13, 'chicago',     'new york',    '12:30', '15:40', '0123456', 'boeing', 0, 'lunch',     155, 345, 20),
  (21, 'new york',    'denver',      '08:40', '12:25', '012345',  'boeing', 1, 'breakfast', 210, 480, 20),
  (22, 'new york',    'denver',      '17:10', '19:35', '0123456', 'airbus', 0, 'dinner',    260, 560, 20),
  (23, 'denver',      'new york',    '10:15', '16:00', '0123456', 'airbus', 0, 'lunch',     245, 540, 20),
  (24, 'chicago',     'denver',      '13:20', '14:55', '01234',   'boeing', 0, NULL,        130, 300, 20),
  (25, 'chicago',     'denver',      '16:50', '18:25', '0123456', 'airbus', 0, NULL,        140, 310, 20),
  (31, 'new york',    'los angeles', '09:30', '12:50', '0123456', 'boeing', 0, 'lunch',     330, 790, 20),
  (32, 'new york',    'los angeles', '14:00', '20:15', '0246',    'airbus', 2, 'dinner',    270, 640, 20),
  (33, 'los angeles', 'new york',    '07:45', '16:15', '0123456', 'boeing', 0, 'breakfast', 335, 800, 20),
  (41, 'new york',    'miami',       '10:25', '13:35', '0123456', 'airbus', 0, 'lunch',     175, 400, 20),
  (42, 'miami',       'new york',    '15:05', '18:05', '0123456', 'airbus', 0, NULL,        170, 395, 20),
  (43, 'washington',  'miami',       '06:50', '09:25', '012345',  'boeing', 0, 'breakfast', 145, 330, 20),
  (44, 'washington',  'miami',       '11:30', '15:20', '0123456', 'airbus', 1, NULL,        120, 290, 20),
  (51, 'new york',    'seattle',     '07:00', '10:20', '1356',    'boeing', 0, 'breakfast', 320, 760, 20),
  (52, 'seattle',     'new york',    '12:10', '20:35', '1356',    'boeing', 0, 'lunch',     325, 770, 20),
  (61, 'new york',    'washington',  '08:00', '09:15', '01234',   'airbus', 0, NULL,        100, 220, 20),
  (62, 'new york',    'washington',  '19:00', '20:15', '0123456', 'boeing', 0, NULL,         90, 200, 20),
  (63, 'washington',  'new york',    '17:25', '18:40', '0123456', 'airbus', 0, NULL,        105, 225, 20);

-- The flights, with times as minutes after midnight and the time in the air.
CREATE VIEW schedule AS
SELECT *, arrival - departure - 60 * zones AS minutes FROM (
  SELECT flights.*,
         60 * substr(departs, 1, 2) + substr(departs, 4) AS departure,
         60 * substr(arrives, 1, 2) + substr(arrives, 4) AS arrival,
         there.hours_from_utc - here.hours_from_utc AS zones
  FROM flights JOIN cities AS here ON here.name = origin JOIN cities AS there ON there.name = destination
);
