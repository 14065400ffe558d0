using Microsoft.Extensions.Options;

namespace Orleans.AdaptiveCache;

internal sealed class ClusterCacheOptionsValidator : IValidateOptions<ClusterCacheOptions>
{
    public ValidateOptionsResult Validate(string? name, ClusterCacheOptions options) =>
        options.Check() is { } problem ? ValidateOptionsResult.Fail($"Cache '{name}': {problem}") : ValidateOptionsResult.Success;
}
