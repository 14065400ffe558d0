using Orleans.AdaptiveCache.Policies.Structures;

namespace Orleans.AdaptiveCache.Policies;

/// <summary>The policies that can be asked for by name. A new catalog holds the built-in ones.</summary>
public sealed class PolicyCatalog
{
    private readonly OrderedDictionary<string, Func<PolicyContext, IEvictionPolicy>> _factories = new(BuiltInPolicies.All);

    /// <summary>Gets the names of the policies, without parameters.</summary>
    public IReadOnlyList<string> Names => _factories.Keys;

    /// <summary>Registers a policy, which can then be fixed, pinned or raced like any other.</summary>
    /// <param name="name">Letters, digits and hyphens; case does not matter.</param>
    /// <param name="factory">Creates an empty policy. It is called for the store and for each shadow.</param>
    /// <returns>This catalog.</returns>
    /// <exception cref="ArgumentException">The name is malformed or taken.</exception>
    public PolicyCatalog Add(string name, Func<PolicyContext, IEvictionPolicy> factory)
    {
        ArgumentException.ThrowIfNullOrEmpty(name);
        ArgumentNullException.ThrowIfNull(factory);
        if (!name.All(character => char.IsAsciiLetterOrDigit(character) || character == '-'))
        {
            throw new ArgumentException($"Policy name '{name}' may contain only letters, digits and hyphens.", nameof(name));
        }

        var family = name.ToLowerInvariant();
        return family != AdaptationOptions.Adaptive && _factories.TryAdd(family, factory)
            ? this
            : throw new ArgumentException($"Policy name '{name}' is taken.", nameof(name));
    }

    internal IEvictionPolicy Create(string policy, long capacity, SharedHistory history, Random random)
    {
        var name = PolicyName.Parse(policy);
        if (!_factories.TryGetValue(name.Family, out var factory))
        {
            throw new ArgumentException($"There is no policy named '{name.Family}'. Known policies: {string.Join(", ", Names)}.");
        }

        var context = new PolicyContext(name, capacity, history, random);
        var created = factory(context);
        context.RejectUnknownParameters();
        return created;
    }

    /// <summary>Creates a history that is, from its first access, as rich as any of these policies needs.</summary>
    internal SharedHistory CreateHistory(IEnumerable<string> policies)
    {
        var history = new SharedHistory();
        foreach (var policy in policies)
        {
            Create(policy, capacity: 1, history, Random.Shared);
        }

        return history;
    }

    /// <summary>Returns the canonical form of a name, having checked that its policy accepts it.</summary>
    internal string Normalize(string policy)
    {
        CreateHistory([policy]);
        return PolicyName.Parse(policy).ToString();
    }
}
