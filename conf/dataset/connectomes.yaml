name: connectomes
root: null # the folder of square matrices (.npy, .mat, .csv)
table: null # null: participants.csv, .tsv or .xlsx in the root
sessions: null # the visits to keep; null: all
condition: closed # closed, open or both; without a condition column every row is used
mains: null # not used for matrices
channel_map: {} # not used for matrices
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
