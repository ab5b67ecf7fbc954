name: connectomes
root: null # the folder of square matrices (.npy, .mat, .csv)
table: null # null: participants.csv, .tsv or .xlsx in the root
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
