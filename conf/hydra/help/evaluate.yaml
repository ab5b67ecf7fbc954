# The text of --help. $COMMAND is the command as it was typed, and $NAME lists the choices of that group.
template: |-
  Apply a trained model to new people, or compare finished runs.

  Usage: $COMMAND [key=value ...] [flags]

    $COMMAND run=RUN dataset=mumtaz dataset.root=DIR    (validate on a labelled cohort)
    $COMMAND run=RUN recordings=FILE_OR_FOLDER          (predict, with no labels)
    $COMMAND compare=[RUN1,RUN2]                        (or the folder of a sweep)

  Choices, given as group=name
    dataset      $dataset
    audit        $audit

  Common keys
    run=DIR                 a finished training run
    trust=[PACKAGE]         let the model import your own or a colleague's code
    dataset.root=DIR        where the cohort's recordings are
    adapt.controls=N        adapt the model to this site with N of the cohort's controls, who are not scored
    adapt.recordings=DIR    the same with a folder of healthy people, one recording each
    task.target=COLUMN      the new cohort's score, for a regression model
    reading.mains=HZ        for recordings=; also reading.unit, reading.reference and reading.channel_map
    output_dir=DIR          where the results go; by default a new folder under outputs/
    cache_dir=DIR           where features are kept between runs
    seed=N                  decides which controls adapt, and the resampling of intervals and tests
    workers=N               processes that make features
    overwrite=true          replace the results that are in output_dir

  Flags
    --cfg job               show every key, with the values that this command would use
    --config-dir DIR        add a folder of your own configs
    --hydra-help            Hydra's other flags
    --version
