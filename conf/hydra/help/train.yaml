# The text of --help. $COMMAND is the command as it was typed, and $NAME lists the choices of that group.
template: |-
  Train a model that reads depression from resting EEG, and test it on people it has not seen.

  Usage: $COMMAND [key=value ...] [flags]

    $COMMAND                                   (a simulated cohort)
    $COMMAND dataset=table dataset.root=DIR dry_run=true
    $COMMAND dataset=mumtaz model=pmswc_cnn output_dir=RUN
    $COMMAND dataset=cavanagh task=regression task.target=bdi
    $COMMAND model=torch model.network=mylab.nets:MyNet
    $COMMAND model=sklearn model.estimator._target_=sklearn.svm.SVC
    $COMMAND -m dataset=mumtaz model=pmswc_cnn,cpm_svr,nca_knn
    $COMMAND -m dataset=mumtaz search=pmswc_cnn

  Choices, given as group=name. A model brings its own features and preprocessing.
    dataset      $dataset
    model        $model
    task         $task
    protocol     $protocol
    preprocess   $preprocess
    features     $features
    audit        $audit
    trainer      $trainer
    experiment   $experiment
    ablation     $ablation
    search       $search

  Common keys
    dataset.root=DIR        where the recordings are
    output_dir=DIR          the run's folder; by default a new one under outputs/. An interrupted run carries on
    cache_dir=DIR           where features are kept between runs
    seed=N                  decides the folds and every fit
    protocol.folds=N        also protocol.repeats=N
    trainer.max_epochs=N    also trainer.accelerator=cpu|gpu, and Lightning's other arguments
    validation.folds=N      score validation people inside the training folds, to choose settings by
    adapt.controls=N        centre each site on its controls; a site that is left out gives up N, unscored
    workers=N               processes that make features
    dry_run=true            show who would be used and the disk space needed, and stop
    overwrite=true          replace the run that is in output_dir

  Flags
    --cfg job               show every key, with the values that this command would use
    -m, --multirun          run each combination of key=a,b,c; add hydra/launcher=joblib or slurm for parallel jobs
    --config-dir DIR        add a folder of your own configs
    --hydra-help            Hydra's other flags
    --version
