"""The kinds of model that a model file can name. Each is a subclass of `base.ModelFile`, imported when it is used."""

# `init` asks them from the last to the first, so a kind that suits few tables comes after one that suits many.
KINDS = {
    "collective": "bayesact.analysis.kinds.collective:CollectiveFile",
    "joint": "bayesact.analysis.kinds.joint:JointFile",
    "individual": "bayesact.analysis.kinds.individual:IndividualFile",
    "property": "bayesact.analysis.kinds.property:PropertyFile",
    "credibility": "bayesact.analysis.kinds.credibility:CredibilityFile",
    "tariff": "bayesact.analysis.kinds.tariff.model:TariffFile",
    "crop": "bayesact.analysis.kinds.crop.model:CropFile",
    "triangle": "bayesact.analysis.kinds.triangle:TriangleFile",
    "company": "bayesact.analysis.kinds.company:CompanyFile",
}
