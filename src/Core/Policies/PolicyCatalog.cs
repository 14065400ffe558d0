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
    /// <param name="factory">Creates an empty policy. It is called for the cache itself and for each shadow.</param>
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

    /// <summary>Creates a policy whose name <see cref="Normalize"/> has accepted. One of a user's can never throw at its caller.</summary>
    internal IEvictionPolicy Create(string policy, long capacity, SharedHistory history, Random random, Action<string, Exception>? onFault)
    {
        var name = PolicyName.Parse(policy);
        var context = new PolicyContext(name, capacity, history, random);
        return BuiltInPolicies.All.ContainsKey(name.Family)
            ? FactoryOf(name)(context)
            : new GuardedPolicy(context, FactoryOf(name), exception => onFault?.Invoke(policy, exception));
    }

    /// <summary>Returns the canonical form of a name, having checked that its policy accepts it.</summary>
    internal string Normalize(string policy)
    {
        var name = PolicyName.Parse(policy);
        var context = new PolicyContext(name, capacity: 1, new SharedHistory(), Random.Shared);
        FactoryOf(name)(context);
        context.RejectUnknownParameters();
        return name.ToString();
    }

    private Func<PolicyContext, IEvictionPolicy> FactoryOf(PolicyName name) => _factories.TryGetValue(name.Family, out var factory)
        ? factory
        : throw new ArgumentException($"There is no policy named '{name.Family}'. Known policies: {string.Join(", ", Names)}.");
}
