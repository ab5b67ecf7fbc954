name: table
root: null # the folder of recordings
table: null # null: participants.csv, .tsv or .xlsx in the root
condition: closed # closed, open or both; without a condition column every row is used
mains: null # Hz; null: detected from the signals
unit: null # V, mV, uV or nV, where the files' own is missing or wrong
reference: null # an electrode, linked_ears or average, where the files do not say
channel_map: {} # file label: 10-20 name, for labels that are not recognised
format: # null: worked out from the file
  sheet: null
  encoding: null
  decimal: null # point or comma
columns: # null: found by its usual names; none: the table has no such column
  subject: null
  file: null
  diagnosis: null
  condition: null
  sex: null
  age: null
  site: null
labels: # what values mean, besides the usual words
  case: [] # the positive class, such as [AD]; reports call it by this word
  mdd: [] # more words or codes for depression
  control: []
  closed: []
  open: []
  other: [] # diagnoses and conditions to leave out
  female: []
  male: []
  missing: []
conflicts: stop # a person with two diagnoses or target scores: stop, first or leave_out
