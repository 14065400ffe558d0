using System.Diagnostics.CodeAnalysis;
using System.Linq.Expressions;
using System.Reflection;
using System.Runtime.CompilerServices;

namespace Orleans.AdaptiveCache.Engine;

/// <summary>The <see cref="KeyDigest"/> of a type that is equal field by field: a tuple, a record, or a struct with no Equals.</summary>
/// <remarks>A record's own hash code is linear in its fields, and a plain struct's may look at only the first.</remarks>
internal static class FieldDigest<T>
{
    private const BindingFlags Members = BindingFlags.Instance | BindingFlags.Public | BindingFlags.NonPublic;

    /// <summary>Null for other types, and where no code can be compiled at run time.</summary>
    public static readonly Func<T, HashSeed, ulong>? Compiled = RuntimeFeature.IsDynamicCodeSupported ? Compile() : null;

    [RequiresDynamicCode("Instantiates a generic method for each field.")]
    [UnconditionalSuppressMessage("Trimming", "IL2090", Justification = "Any subset of the fields gives a correct hash.")]
    [UnconditionalSuppressMessage("Trimming", "IL2060", Justification = "The method asks nothing of its type argument.")]
    private static Func<T, HashSeed, ulong>? Compile()
    {
        var fields = typeof(T).GetFields(Members);
        if (!IsEqualByFields() || !fields.All(field => IsOrdinary(field.FieldType)))
        {
            return null;
        }

        var key = Expression.Parameter(typeof(T));
        var seed = Expression.Parameter(typeof(HashSeed));
        var append = new Func<ulong, int, HashSeed, ulong>(Append).Method.GetGenericMethodDefinition();

        // A record's hash code covers the private fields of its base records, which are not listed here.
        Expression digest = typeof(T).IsValueType || typeof(T).BaseType == typeof(object)
            ? Expression.Constant(0UL)
            : Expression.Convert(Expression.Call(key, new Func<int>(new object().GetHashCode).Method), typeof(ulong));
        foreach (var field in fields)
        {
            digest = Expression.Call(append.MakeGenericMethod(field.FieldType), digest, Expression.Field(key, field), seed);
        }

        return Expression.Lambda<Func<T, HashSeed, ulong>>(digest, key, seed).Compile();
    }

    private static ulong Append<TField>(ulong digest, TField field, HashSeed seed) => seed.Mix(digest, KeyDigest.Of(field, seed));

    private static bool IsOrdinary(Type type) => !type.IsPointer && !type.IsFunctionPointer;

    [UnconditionalSuppressMessage("Trimming", "IL2090", Justification = "Equality methods that a comparer calls are kept.")]
    private static bool IsEqualByFields()
    {
        var type = typeof(T);
        if (type.IsGenericType && type.Assembly == typeof(ITuple).Assembly)
        {
            var definition = type.GetGenericTypeDefinition();
            return type.IsAssignableTo(typeof(ITuple)) || definition == typeof(Nullable<>) || definition == typeof(KeyValuePair<,>);
        }

        // Whoever wrote any of these by hand may have left fields out.
        var methods = type.GetMethods(Members)
            .Where(method => method.Name.EndsWith(nameof(Equals), StringComparison.Ordinal) || method.Name == nameof(GetHashCode))
            .Where(method => method.DeclaringType != typeof(ValueType))
            .ToList();
        return !type.IsInterface && methods.All(method => method.IsDefined(typeof(CompilerGeneratedAttribute)));
    }
}
