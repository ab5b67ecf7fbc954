name: table
root: null # the folder of recordings
table: null # null: participants.csv, .tsv or .xlsx in the root
sessions: null # the visits to keep; null: all
condition: closed # closed, open or both, from the table or the files' events; if neither says, all is used
mains: null # Hz; null: detected from the signals
unit: null # V, mV, uV or nV, where the files' own is missing or wrong
reference: null # an electrode, linked_ears or average, where the files do not say
channel_map: {} # file label: 10-20 name, for labels that are not recognised
sfreq: null # Hz, for CSV or MAT files of bare samples
channel_names: null # a label for each channel in order, for files that have none
stream: null # the name or number of the EEG stream, for XDF files that have several
prefer: null # file or sidecar, where the two disagree; the table counts as a sidecar; null: stop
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
  session: null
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
groups: # classes from a score, in the place of a diagnosis; those in between are left out
  score: null # such as bdi
  case: null # such as 14: this and beyond
  control: null # such as 6: this and beyond, on the other side
conflicts: stop # a person with two diagnoses or target scores: stop, first or leave_out
