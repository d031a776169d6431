var S=class extends Error{constructor(t,n,i){super(n);this.code=t;this.retryAfterMs=i}code;retryAfterMs;name="VnetError"};var Fe=r=>r/2**32|0,Ye=r=>r>>>0;function at(r){return r instanceof Uint8Array||ArrayBuffer.isView(r)&&r.constructor.name==="Uint8Array"&&"BYTES_PER_ELEM\
ENT"in r&&r.BYTES_PER_ELEMENT===1}var F=r=>r?`"${r}" `:"",Ke=(r,e)=>Object.prototype.hasOwnProperty.call(r,e);function Y(r,e=""){
if(typeof r!="number")throw new TypeError(F(e)+"expected number, got "+typeof r);if(!Number.isSafeInteger(r)||r<0)throw new RangeError(
F(e)+"expected integer >= 0, got "+r);return r}function ye(r,e="outputLen"){if(Y(r,e),r>=2**29)throw new RangeError(F(e)+
"expected fewer than 2^29 bytes");return r}function T(r,e,t=""){if(at(r)&&(e===void 0||r.length===e))return r;e!==void 0&&Y(e,"length");let n=at(r),i=e!==void 0?` \
of length ${e}`:"",o=n?`length=${r.length}`:`type=${typeof r}`,a=F(t)+"expected Uint8Array"+i+", got "+o;throw n?new RangeError(
a):new TypeError(a)}function We(r){return Uint8Array.from(T(r))}var Pt=(r,e)=>{if(r===null||typeof r!="object"||Array.isArray(r)||Object.prototype.toString.call(r)!=="[object Object]")
throw new TypeError(F(e==="object"?"":e)+"expected object, got type="+typeof r)},ct=(r,e)=>{if(Pt(r,e),ArrayBuffer.isView(
r))throw new TypeError(`"${e}" expected object, got ArrayBuffer view`);if(Ke(r,"__proto__"))throw new TypeError(`"${e}._\
_proto__" is not allowed`)};function C(r,e=!0){if(e!==!0&&e!==!1)throw new TypeError('"checkFinished" expected boolean, \
got type='+typeof e);if(r.destroyed)throw new Error("hash was destroyed");if(e&&r.finished)throw new Error("digest() was\
 already called")}function ge(r,e){T(r,void 0,"output");let t=e.outputLen;if(!(r.length>=t))throw new RangeError('"outpu\
t" expected length >= '+t)}function dt(r){return new Uint8Array(r.buffer,r.byteOffset,r.byteLength)}function K(r){return new Uint32Array(
r.buffer,r.byteOffset,Math.floor(r.byteLength/4))}function R(...r){for(let e=0;e<r.length;e++)r[e].fill(0)}var we=new Uint8Array(new Uint32Array([287454020]).buffer)[0]===68;function ht(r){return r<<24&4278190080|r<<8&16711680|
r>>>8&65280|r>>>24&255}var lt=we?r=>r:r=>ht(r)>>>0;function Lt(r){for(let e=0;e<r.length;e++)r[e]=ht(r[e]);return r}var B=we?
r=>r:Lt,Ut=typeof Uint8Array.from([]).toHex=="function"&&typeof Uint8Array.fromHex=="function",Nt=Array.from({length:256},
(r,e)=>e.toString(16).padStart(2,"0"));function xe(r){if(T(r),Ut)return r.toHex();let e=[],t="";for(let n of r)e.push(Nt[n]),
e.length===4096&&(t+=e.join(""),e.length=0);return t+e.join("")}function qe(r,e,t="opts",n=[]){ct(r,"defaults"),e!==void 0&&ct(e,t);let i=Object.assign(Object.create(null),r,e);if(e===
void 0)return i;let o=Object.getPrototypeOf(e);if((o===Object.prototype||o===null)&&Object.getOwnPropertyNames(e).length===
Object.keys(e).length)return i;for(let a of n.concat(Object.keys(r)))if(Ke(e,a))Object.prototype.propertyIsEnumerable.call(
e,a)||(i[a]=e[a]);else if(a in e){for(let s=o;s!==null;s=Object.getPrototypeOf(s))if(Ke(s,a)){if(s===Object.prototype)break;
throw new TypeError(`"${a}" option must be an own property`)}}return i}function Ct(r,e){try{return ye(r.outputLen),r.update(
e).digest()}catch(t){throw r.destroy(),t}}function ut(r){let e;try{return e=new Uint8Array(ye(r.outputLen)),r.digestInto(
e),e}catch(t){throw e&&R(e),r.destroy(),t}}function ze(r,e,t,n=!1){let i=Uint8Array.prototype,o=Object.getPrototypeOf,a=ArrayBuffer.
isView,s=Object.prototype.hasOwnProperty,c=Object.getOwnPropertyDescriptor(o(i),Symbol.toStringTag).get;return Object.freeze(
Object.assign((d,l)=>n&&l!==void 0||!a(d)||o(d)!==i||c.call(d)!=="Uint8Array"||s.call(d,"length")||s.call(d,"buffer")||s.
call(d,"byteOffset")||s.call(d,"byteLength")||d.length>e?r(d,l):t(d,d.length),r))}function Bt(r,e,t){let n=e(void 0);return r.
outputLen=n.outputLen,r.blockLen=n.blockLen,r.canXOF=n.canXOF,r.create=i=>e(i),t&&Object.assign(r,t),Object.freeze(r)}function ft(r,e){return Bt((n,i)=>Ct(r(i),n),r,e)}function Vt(r,e,t){let n=0;for(let i=2,o=0;o<r.length;i++){let a=2;for(;i%a;)a++;if(a===i){let s=e(i)%1*4294967296|0;r[o++]=
s,n=(n<<5)-n+s|0}}if(n!==t)throw new Error("invalid SHA2 constants");return r}var pt=Vt(new Uint32Array(8),Math.sqrt,-1516613119);var V=B;var Ee=class{S;buffer;buffer32;words;finished=!1;destroyed=!1;length=0;pos=0;blockLen;outputLen;canXOF=!1;constructor(e,t,n){
Y(e),Y(t),this.blockLen=e,this.outputLen=t,this.buffer=new Uint8Array(e),this.words=n||Uint32Array,this.buffer32=new this.
words(this.buffer.buffer,0,e>>>2)}update(e){C(this),T(e);let{blockLen:t,buffer:n,buffer32:i}=this,o=e.length,a=e.byteOffset,
s=e.buffer;for(let c=0;c<o;){this.pos===t&&(V(i),this.compress(i,0,!1),V(i),this.pos=0);let h=Math.min(t-this.pos,o-c),d=a+
c;if(h===t&&!(d%4)&&c+h<o){let l=new this.words(s,d,Math.floor((o-c)/4));V(l);for(let m=0;c+t<o;m+=i.length,c+=t)this.length+=
t,this.compress(l,m,!1);V(l);continue}n.set(c===0&&h===o?e:e.subarray(c,c+h),this.pos),this.pos+=h,this.length+=h,c+=h}return this}digestInto(e){
if(C(this),ge(e,this),e.byteOffset&3)throw new RangeError('"output" expected 4-byte aligned byteOffset, got '+e.byteOffset);
let{pos:t,buffer32:n}=this;this.finished=!0,this.buffer.fill(0,t),V(n),this.compress(n,0,!0),V(n);let i=this.get(),o=e===
this.buffer?n:K(e),a=Math.floor(this.outputLen/4);for(let d=0;d<a;d++)o[d]=lt(i[d]);let s=this.outputLen%4;if(!s)return;
let c=a*4,h=i[a];for(let d=0;d<s;d++)e[c+d]=h>>>8*d}digest(){let{buffer:e,outputLen:t}=this;this.digestInto(e);let n=e.slice(
0,t);return this.destroy(),n}_cloneInto(e){let{buffer:t,length:n,finished:i,destroyed:o,outputLen:a,pos:s}=this;return e||=
new this.constructor({dkLen:a}),this.S&&e.S.set(this.S),e.buffer.set(t),e.destroyed=o,e.finished=i,e.length=n,e.pos=s,e.
outputLen=a,e}clone(){return this._cloneInto()}};var M={CHUNK_START:1,CHUNK_END:2,PARENT:4,ROOT:8,KEYED_HASH:16,DERIVE_KEY_CONTEXT:32,DERIVE_KEY_MATERIAL:64},L=pt.slice(),
jt=new Int32Array(L),Dt=["dkLen","key","context"],W=B;function j(r,e,t,n,i,o,a,s,c){e|=0,i|=0,o|=0,a|=0,s|=0;let h=t[0]|
0,d=t[1]|0,l=t[2]|0,m=t[3]|0,f=t[4]|0,u=t[5]|0,p=t[6]|0,b=t[7]|0,k=1779033703,E=-1150833019,A=1013904242,O=-1521486534,y=i,
g=o,w=a,x=s,te=r[e]|0,ne=r[e+1]|0,ie=r[e+2]|0,re=r[e+3]|0,oe=r[e+4]|0,se=r[e+5]|0,ae=r[e+6]|0,ce=r[e+7]|0,de=r[e+8]|0,he=r[e+
9]|0,le=r[e+10]|0,ue=r[e+11]|0,fe=r[e+12]|0,pe=r[e+13]|0,me=r[e+14]|0,be=r[e+15]|0;for(let Ge=0,v=0;Ge<4;Ge++)h=(h+te|0)+
f|0,d=(d+ie|0)+u|0,l=(l+oe|0)+p|0,m=(m+ae|0)+b|0,y^=h,y=y>>>16|y<<16,g^=d,g=g>>>16|g<<16,w^=l,w=w>>>16|w<<16,x^=m,x=x>>>
16|x<<16,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,f^=k,f=f>>>12|f<<20,u^=E,u=u>>>12|u<<20,p^=A,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,
h=(h+ne|0)+f|0,d=(d+re|0)+u|0,l=(l+se|0)+p|0,m=(m+ce|0)+b|0,y^=h,y=y>>>8|y<<24,g^=d,g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=
m,x=x>>>8|x<<24,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,f^=k,f=f>>>7|f<<25,u^=E,u=u>>>7|u<<25,p^=A,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<
25,h=(h+de|0)+u|0,d=(d+le|0)+p|0,l=(l+fe|0)+b|0,m=(m+me|0)+f|0,x^=h,x=x>>>16|x<<16,y^=d,y=y>>>16|y<<16,g^=l,g=g>>>16|g<<
16,w^=m,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,u^=A,u=u>>>12|u<<20,p^=O,p=p>>>12|p<<20,b^=k,b=b>>>12|b<<20,f^=E,
f=f>>>12|f<<20,h=(h+he|0)+u|0,d=(d+ue|0)+p|0,l=(l+pe|0)+b|0,m=(m+be|0)+f|0,x^=h,x=x>>>8|x<<24,y^=d,y=y>>>8|y<<24,g^=l,g=
g>>>8|g<<24,w^=m,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,u^=A,u=u>>>7|u<<25,p^=O,p=p>>>7|p<<25,b^=k,b=b>>>7|b<<25,
f^=E,f=f>>>7|f<<25,Ge<3&&(h=(h+ie|0)+f|0,d=(d+re|0)+u|0,l=(l+ce|0)+p|0,m=(m+oe|0)+b|0,y^=h,y=y>>>16|y<<16,g^=d,g=g>>>16|
g<<16,w^=l,w=w>>>16|w<<16,x^=m,x=x>>>16|x<<16,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,f^=k,f=f>>>12|f<<20,u^=E,u=u>>>12|u<<20,p^=
A,p=p>>>12|p<<20,b^=O,b=b>>>12|b<<20,h=(h+ae|0)+f|0,d=(d+le|0)+u|0,l=(l+te|0)+p|0,m=(m+pe|0)+b|0,y^=h,y=y>>>8|y<<24,g^=d,
g=g>>>8|g<<24,w^=l,w=w>>>8|w<<24,x^=m,x=x>>>8|x<<24,k=k+y|0,E=E+g|0,A=A+w|0,O=O+x|0,f^=k,f=f>>>7|f<<25,u^=E,u=u>>>7|u<<25,
p^=A,p=p>>>7|p<<25,b^=O,b=b>>>7|b<<25,h=(h+ne|0)+u|0,d=(d+fe|0)+p|0,l=(l+he|0)+b|0,m=(m+be|0)+f|0,x^=h,x=x>>>16|x<<16,y^=
d,y=y>>>16|y<<16,g^=l,g=g>>>16|g<<16,w^=m,w=w>>>16|w<<16,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,u^=A,u=u>>>12|u<<20,p^=O,p=p>>>
12|p<<20,b^=k,b=b>>>12|b<<20,f^=E,f=f>>>12|f<<20,h=(h+ue|0)+u|0,d=(d+se|0)+p|0,l=(l+me|0)+b|0,m=(m+de|0)+f|0,x^=h,x=x>>>
8|x<<24,y^=d,y=y>>>8|y<<24,g^=l,g=g>>>8|g<<24,w^=m,w=w>>>8|w<<24,A=A+x|0,O=O+y|0,k=k+g|0,E=E+w|0,u^=A,u=u>>>7|u<<25,p^=O,
p=p>>>7|p<<25,b^=k,b=b>>>7|b<<25,f^=E,f=f>>>7|f<<25,v=te,te=re,re=fe,fe=ue,ue=v,v=ne,ne=oe,oe=pe,pe=be,be=v,v=ie,ie=le,le=
he,he=se,se=v,v=ae,ae=ce,ce=me,me=de,de=v);c&&(n[8]=k^t[0],n[9]=E^t[1],n[10]=A^t[2],n[11]=O^t[3],n[12]=y^t[4],n[13]=g^t[5],
n[14]=w^t[6],n[15]=x^t[7]),n[0]=h^k,n[1]=d^E,n[2]=l^A,n[3]=m^O,n[4]=f^y,n[5]=u^g,n[6]=p^w,n[7]=b^x}var Ht=new Int32Array(
24),Xe=!1;function mt(r,e,t,n){let i=0,o=8;for(;i+4<=t;i+=4,o++){let a=e+i;n[o]=r[a]|r[a+1]<<8|r[a+2]<<16|r[a+3]<<24}if(i<
t){let a=0;for(let s=0;i<t;i++,s+=8)a|=r[e+i]<<s;n[o++]=a}for(;o<24;o++)n[o]=0}function $t(r,e,t){let n=M.CHUNK_START,i=jt,
o=0;if(we&&e>64&&!(r.byteOffset&3)){let c=new Int32Array(r.buffer,r.byteOffset,e>>>2);for(;e-o>64;o+=64,n=0,i=t)j(c,o>>>
2,i,t,0,0,64,n,!1)}else for(;e-o>64;o+=64,n=0,i=t)mt(r,o,64,t),j(t,8,i,t,0,0,64,n,!1);let a=e-o;mt(r,o,a,t),j(t,8,i,t,0,
0,a,n|M.CHUNK_END|M.ROOT,!1);let s=new Uint8Array(32);for(let c=0;c<8;c++){let h=t[c],d=c*4;s[d]=h,s[d+1]=h>>>8,s[d+2]=h>>>
16,s[d+3]=h>>>24}return s}function Gt(r,e){let t=!Xe,n=t?Ht:new Int32Array(24);t&&(Xe=!0);try{return $t(r,e,n)}finally{for(let i=0;i<
24;i++)n[i]=0;t&&(Xe=!1)}}var Je=class r extends Ee{canXOF=!0;chunkPos=0;chunksDone=0;flags=0;IV;state;stack=[];posOut=0;bufferOut32=new Int32Array(
16);bufferOut;chunkOut=0;enableXOF=!0;constructor(e,t=0){let n=e===void 0?void 0:qe({},e,"opts",Dt);super(64,n===void 0||
n.dkLen===void 0?32:n.dkLen,Int32Array);let i=n?.key,o=n?.context,a=o!==void 0;if(i!==void 0){if(a)throw new Error('cann\
ot use both "key" and "context"');T(i,32,"key");let s=We(i);this.IV=K(s),B(this.IV),this.flags=t|M.KEYED_HASH}else if(a){
T(o,void 0,"context");let s=o,c=new r({dkLen:32},M.DERIVE_KEY_CONTEXT).update(s).digest();this.IV=K(c),B(this.IV),this.flags=
t|M.DERIVE_KEY_MATERIAL}else this.IV=L,this.flags=t;this.state=new Int32Array(8),this.state.set(this.IV),this.bufferOut=
dt(this.bufferOut32)}get(){return[]}set(){}compress(e,t=0,n=!1){let i=this.flags;this.chunkPos||(i|=M.CHUNK_START),(this.
chunkPos===15||n)&&(i|=M.CHUNK_END),n||(this.pos=this.blockLen);let o=this.chunksDone;if(j(e,t,this.state,this.state,Ye(
o),Fe(o),this.pos,i,!1),this.chunkPos+=1,this.chunkPos===16||n){let{IV:a,stack:s,buffer32:c}=this,h=this.state,d;for(let m=this.
chunksDone+1;n||!(m&1);m=Math.floor(m/2)){let f=s.pop();if(!f)break;c.set(f,0),c.set(h,8),h.set(a),j(c,0,h,h,0,0,64,this.
flags|M.PARENT,!1),d&&R(d),d=f}this.chunksDone++,this.chunkPos=0,s.push(h);let l=d||new Int32Array(8);l.set(a),this.state=
l}this.pos=0}_cloneInto(e){let t=!!e&&e.finished&&!e.destroyed;e=super._cloneInto(e);let{IV:n,flags:i,state:o,chunkPos:a,
posOut:s,chunkOut:c,stack:h,chunksDone:d}=this;return e.state.set(o),e.stack=h.map(l=>Int32Array.from(l)),n===L?(e.IV!==
L&&R(e.IV),e.IV=L):e.IV===L?e.IV=n.slice():e.IV.set(n),e.flags=i,e.chunkPos=a,e.chunksDone=d,e.posOut=s,e.chunkOut=c,e.enableXOF=
this.enableXOF,this.finished?e.bufferOut32.set(this.bufferOut32):t&&R(e.bufferOut32),e}destroy(){this.destroyed=!0,R(this.
state,this.buffer32,this.bufferOut32),this.IV!==L&&R(this.IV),R(...this.stack)}b2CompressOut(){let{state:e,pos:t,flags:n,
buffer32:i,bufferOut32:o}=this,a=this.chunkOut++,s=Ye(a),c=Fe(a);W(i),j(i,0,e,o,s,c,t,n,!0),W(i),W(o),this.posOut=0}finish(){
if(this.finished)return;this.finished=!0,this.buffer.fill(0,this.pos);let e=this.flags|M.ROOT;this.stack.length?(e|=M.PARENT,
W(this.buffer32),this.compress(this.buffer32,0,!0),W(this.buffer32),this.chunksDone=0,this.pos=this.blockLen):e|=(this.chunkPos?
0:M.CHUNK_START)|M.CHUNK_END,this.flags=e,this.posOut=this.blockLen}writeInto(e){C(this,!1),T(e),this.finish();let{blockLen:t,
bufferOut:n}=this;for(let i=0,o=e.length;i<o;){this.posOut>=t&&this.b2CompressOut();let a=Math.min(t-this.posOut,o-i);if(this.
posOut===0&&a===t)e.set(n,i);else for(let s=0;s<a;s++)e[i+s]=n[this.posOut+s];this.posOut+=a,i+=a}return e}xofInto(e){if(!this.
enableXOF)throw new Error("no XOF after digest()");return this.writeInto(e)}xof(e){return this.xofInto(new Uint8Array(ye(
e,"bytes")))}digestInto(e){if(ge(e,this),this.finished)throw new Error("digest() was already called");this.enableXOF=!1,
this.writeInto(e.length===this.outputLen?e:e.subarray(0,this.outputLen)),this.destroy()}digest(){return C(this),ut(this)}},
bt=ze(ft(r=>new Je(r)),1024,Gt,!0);function ke(r){let e=new Uint8Array(r.reduce((n,i)=>n+i.length,0)),t=0;for(let n of r)e.set(n,t),t+=n.length;return e}function U(r,e){
return r===e||r.length===e.length&&r.every((t,n)=>t===e[n])}function Ae(r){return new TextDecoder("utf-8",{ignoreBOM:!0}).
decode(r)}var _=class{constructor(e){this.source=e}source;#e=0;get isAtEnd(){return this.#e===this.source.length}take(e){
if(e>this.source.length-this.#e)throw new S("damaged","a message ends too soon");return this.source.subarray(this.#e,this.#e+=
e)}byte(){return this.take(1)[0]??0}big(){let e=0n;for(let t=0n;t<70n;t+=7n){let n=this.byte();if(e|=BigInt(n&127)<<t,n<
128)return e}throw new S("damaged","a number is too long")}number(){return Number(this.big())}bytes(){return this.take(this.
number())}text(){return Ae(this.bytes())}option(e){return this.variant(()=>{},e)}list(e){let t=[];for(let n=this.number();n>
0;n--)t.push(e());return t}variant(...e){let t=e[this.number()];if(!t)throw new S("damaged","a message is of an unknown \
kind");return t()}},Se=class{#e=[];number(e){let t=BigInt(e);for(;t>127n;t>>=7n)this.#e.push(Number(t&127n)|128);return this.#e.
push(Number(t)),this}raw(e){for(let t of e)this.#e.push(t);return this}bytes(e){return this.number(e.length).raw(e)}finish(){
return Uint8Array.from(this.#e)}};var Qe=new TextEncoder().encode(`vnet-tree-1
`),Ft=4<<20,Yt=64,Kt=16,Wt=255,[qt,zt,Xt,Jt]=[0,1,2,3],yt=1e4;function Qt(r){return!/^\.{0,2}$|[/\\\0]/.test(r)&&new TextEncoder().
encode(r).length<=Wt}async function gt(r,e,t){if(!/^[0-9a-f]{64}$/.test(r))throw new S("refused","a hash has 64 hexadeci\
mal digits");let n=()=>new S("damaged",`${r} is not the hash of an object`),i=0,o=0,a=async l=>{let m=await t(l);if(++i>
yt||(o+=m.length)>e)throw new S("tooLarge",`the object has more than ${e} bytes or ${yt} parts`);if(xe(bt(m))!==l)throw new S(
"damaged",`blob ${l} does not match its hash`);return m},s=async l=>{let m=await a(l);if(!U(m.subarray(0,Qe.length),Qe))
throw n();let f=new _(m.subarray(Qe.length));return[f.number(),f]},c=async(l,m,f=0)=>{let[u,p]=await s(l),b=()=>xe(p.take(
32));if(u===m){let E=p.list(()=>({name:p.text(),size:p.number(),address:b()}));if(E.length>Yt||!E.every(({name:A})=>Qt(A)))
throw n();return E}if(u!==Xt||f===Kt)throw n();let k=[];for(let E of Array.from({length:16},()=>p.option(b)))E&&(k=k.concat(
await c(E,m,f+1)));return k},h=async({size:l,address:m})=>{if(l<=Ft)return a(m);let[f,u]=await s(m),p=[];if(f!==Jt)throw n();
for(let b of u.list(()=>({address:xe(u.take(32)),size:u.number()})))p.push(await a(b.address));return ke(p)},d=new Map;for(let l of await c(
r,qt))for(let m of await c(l.address,zt)){let f=`${l.name}/${m.name}`,u=await h(m);if(d.has(f)||u.length!==m.size)throw n();
d.set(f,u)}return d}var Zt=/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g,en=/^-?\d{16,39}$/;function wt(){return crypto.getRandomValues(new Uint32Array(
4)).join("_")+":"}function D(r){if(!/\d{16}/.test(r))return JSON.parse(r);let e=wt(),t=r.replace(Zt,n=>en.test(n)&&!Number.
isSafeInteger(Number(n))?`"${e}${n}"`:n);return JSON.parse(t,(n,i)=>typeof i=="string"&&i.startsWith(e)?BigInt(i.slice(e.
length)):i)}function Oe(r){let e,t=JSON.stringify(r,(n,i)=>typeof i=="bigint"?`${e??=wt()}${i}`:i);return e===void 0?t:t.
replace(new RegExp(`"${e}(-?\\d+)"`,"g"),"$1")}var H=15e3,tn=250,q=class{constructor(e,t){this.url=e;this.token=t}url;token;async login(e,t){let n=new TextDecoder().decode(
await this.#e("v1/login",t,e));return JSON.parse(n,(i,o)=>i==="replica"?BigInt(o):o)}async logout(e,t){await this.#e("v1\
/logout",t,e)}async listRooms(e){return D(new TextDecoder().decode(await this.#e("v1/rooms",H,e)))}async local(e,t){return new TextDecoder().
decode(await this.#e(`v1/local/${e}`,H,t))}blob(e,t,n){return this.#e(`v1/blobs/${e}?${new URLSearchParams({namespace:t,
world:n}).toString()}`,4*H)}async#e(e,t,n){let i=(await this.token()).trim();if(!/^[!-~]*$/.test(i))throw new S("refused",
"a token is one line of ASCII");let o={"content-type":"application/json",authorization:`Bearer ${i}`},a=n&&{method:"POST",
body:Oe(n),keepalive:!0},s,c;try{s=await fetch(new URL(e,this.url),{...a,headers:o,signal:AbortSignal.timeout(t)}),c=new Uint8Array(
await s.arrayBuffer())}catch{throw new S("unavailable",`the Rendezvous at ${this.url.href} does not answer, or its certi\
ficate is not trusted`)}if(s.ok)return c;let h=s.status>=500?"unavailable":s.status===404?"notFound":"refused",d=new TextDecoder().
decode(c)||`${this.url.href} answers ${s.status}`;throw new S(h,d,Number(s.headers.get("retry-after"))*1e3||void 0)}};async function Me(r){
for(let e=performance.now()+H;;)try{return await r(H)}catch(t){if(!(t instanceof S)||t.code!=="unavailable"||performance.
now()>e)throw t;let n=t.retryAfterMs?Math.min(t.retryAfterMs*(1+Math.random()/2),H):tn;await new Promise(i=>setTimeout(i,
n))}}function $(r,e){return typeof document>"u"?()=>{}:(addEventListener(r,e),()=>removeEventListener(r,e))}var nn=1e3;async function*xt(r){let e=await r(),t,n,o=[$("pagehide",()=>{t=new Promise(a=>n=a),e.end("abandoned")}),$("p\
ageshow",()=>n?.())];try{for(;;){yield e;let a=await e.ending;if(e.isDismissed||a==="removed"&&!e.wasCutOff)return;for(let s=e;e===
s;)await t,e=await r(s).catch(async c=>{if(!(c instanceof S)||c.code!=="unavailable")throw c;return await new Promise(h=>setTimeout(
h,nn)),s})}}finally{for(let a of o)a();e.abandon()}}var rn=64*1024,on=255,sn=["usual","uneven","clear"],Ze="\uDFFF";function N(r,e){return r.reduce((t,n,i)=>t||n-(e[i]??0),
0)}function Et(r){let e=new _(r),t=[],n=()=>({start:e.number(),length:e.number()});for(;!e.isAtEnd;)t.push(e.variant(n,()=>e.
bytes()));return t}function Ie(r,e){if(!r.every(i=>i instanceof Uint8Array||i.start+i.length<=e.length)||r.reduce((i,o)=>i+
o.length,0)>rn)return;let n=i=>i instanceof Uint8Array?i:e.subarray(i.start,i.start+i.length);return ke(r.map(n))}function St(r,e){
let{seen:t,subscription:n,events:i,operations:o}=e;r.number(e.configuration).number(e.sent).number(sn.indexOf(e.paths)),
r.number(t!==void 0),t&&r.number(t.cycle).raw(t.digest),r.number(n!==void 0),n!==void 0&&r.number(n),r.bytes(new TextEncoder().
encode(e.user)).number(e.session),r.number(e.since).number(e.earlier).number(i.length);for(let a of i)r.number(a.cycle).
number(a.end).number(a.settled).number(a.leaving);r.number(e.first).number(o.length);for(let a of o)r.bytes(a);return r}
function kt(r){let e=()=>r.number(),t=()=>({cycle:e(),digest:r.take(16)}),n=()=>[e(),e(),r.byte()],i=()=>({voters:e(),quorum:r.
byte()}),o=()=>[e(),r.variant(()=>r.text(),()=>{})],a=()=>({next:e(),settled:e(),failures:new Map(r.list(o))}),s=()=>Array.
from({length:8},()=>(r.byte()*256+r.byte()).toString(16)).join(":"),c=()=>{let l=r.big(),f=`${r.variant(()=>r.take(4).join(
"."),()=>`[${s()}]`)}:${e()}`;return r.text(),{replica:l,address:f,public:r.list(()=>r.text())}},h=()=>{let l=r.bytes();
return l[0]===on?Ze+Ae(l.subarray(1)):Ae(l)},d=()=>({entity:h(),neighborView:r.option(()=>({version:[e(),e()],patch:Et(r.
bytes())}))});return r.variant(()=>({kind:"update",generation:e(),epoch:n(),point:t(),weight:r.variant(()=>"partial",()=>"\
nonVoter",i),confirmed:t(),base:r.option(e),view:Et(r.bytes()),receipt:r.variant(a,()=>"forgotten"),held:e(),echo:r.option(
()=>({sent:e(),arrived:e()})),isGateway:r.byte()===1}),()=>({kind:"roster",roster:{generation:e(),configuration:e(),members:r.
list(c)}}),()=>({kind:"votes",epoch:n(),point:t(),votes:i()}),()=>({kind:"neighborDelta",serial:e(),base:e(),cycle:e(),changed:r.
list(d),gone:r.list(h)}),()=>({kind:"messages",oldest:e(),hasDropped:r.byte()===1,first:e(),bodies:r.list(()=>r.bytes())}),
()=>({kind:"messagesComing",end:e()}),()=>({kind:"unseated",cycle:e()}),()=>({kind:"slowdown",percent:e()}))}var Te=class{constructor(e,t){this.cycle=e;this.isRoom=t;this.toleratedLateness=t?Math.floor(e/4):e}cycle;isRoom;#e=[];isOutdated=!1;toleratedLateness;sample(e,t,n){
let i=n-t,o=n-e,a=2*this.cycle;this.isOutdated&&(this.#e=[]),this.isOutdated=!1,this.#e.some(c=>o-a>c.arrival||i<c.floor-
a)&&(this.#e=[]);let s=this.#e.find(c=>c.sent===t);s?s.arrival=Math.min(s.arrival,i):this.#e.push({sent:t,arrival:i,floor:o}),
this.#e.length>32&&this.#e.shift()}get offset(){let e=this.#e.map(i=>i.arrival),t=e.slice(this.isRoom?-7:0).sort((i,o)=>i-
o),n=t[t.length-1>>1];return n===void 0?void 0:Math.max(Math.min(...e),n-this.toleratedLateness)}};var G=4096,an=128;function tt(r){return D(new TextDecoder().decode(r))}function et(r,e){return r!==void 0&&r.applied===e.
applied&&U(r.state,e.state)}var Re=class{queue=[];#e;#t=[];#n=new Map;#i=new Set;#r=new Set;pop(){let[e]=this.#r;if(e===
void 0||this.queue[0]&&this.queue[0].kind!=="ended")return this.queue.shift();this.#r.delete(e);let t=this.#n.get(e),n=e.
startsWith(Ze)&&e.slice(1);if(!t)return this.#i.delete(e),n?{kind:"roomLeft",room:n}:{kind:"left",user:e};this.#i.add(e);
let[i,o]=[t.version[1],t.view];return n?{kind:"neighborRoom",room:n,cycle:i,view:tt(o)}:{kind:"neighbor",user:e,cycle:i,
state:o}}show(e){for(let t of[...this.#n.keys()].sort().filter(n=>!e.has(n)))this.#n.delete(t),this.#i.has(t)?this.#r.add(
t):this.#r.delete(t);for(let t of[...e.keys()].sort()){let n=e.get(t),i=this.#n.get(t);n&&(!i||N(i.version,n.version)<0)&&
(this.#n.set(t,n),this.#r.add(t))}}rollBack(e,t,n){this.#e=void 0,this.#t=[],this.queue.push({kind:"rolledBack",generation:e,
start:t,end:n})}confirm(e){let t=this.#o(e);this.#t=this.#t.filter(n=>n.cycle>e.cycle),(t||!et(this.#e,e))&&this.#s({kind:"\
confirmed",...e}),this.#e=e}showTentative(e,t,n){let i=this.#t.at(-1),o=!i||e.cycle>i.cycle||e.cycle===i.cycle&&i.partial&&
!t,a=(o||n&&!t)&&this.#o(e);!o&&!a||((a||!et(i??this.#e,e))&&this.#s({kind:"tentative",...e}),this.#t=this.#t.filter(({cycle:s})=>s<
e.cycle&&e.cycle-s<an),this.#t.push({...e,partial:t}))}#o(e){let t=this.#t.some(n=>n.cycle<=e.cycle&&n.applied>e.applied||
n.cycle===e.cycle&&!n.partial&&!et(n,e));return t&&(this.#t=[],this.#s({kind:"replaced"})),t}#s(e){let t=this.queue.length>=
G?this.queue.findIndex(({kind:n})=>n===e.kind):-1;t>=0&&this.queue.splice(t,1),this.queue.push(e)}};var ve=class{#e=0;#t=0;#n=0;#i;take(e,{oldest:t,hasDropped:n,first:i,bodies:o},{queue:a}){if(this.#i=e,!(a.length>=G)&&(this.#e<
t&&(this.#e=t,n&&a.push({kind:"messagesLost"})),!(this.#e<i)))for(let s of o.slice(this.#e-i))a.push({kind:"message",message:D(
new TextDecoder().decode(s))}),this.#e++}expect(e,t){e>this.#t&&([this.#t,this.#n]=[e,t])}isWaiting(e){return this.#e<this.#t&&
e<this.#n}pollAck(){let e=this.#i;return this.#i=void 0,[e,this.#e]}};var _e=class{#e=100;#t=0;#n=0;#i=0;set(e,t){this.#i=e-this.read(e),this.#e=Math.min(Math.max(t,100),800),this.#t=e,this.#n=
e+1e7}percentAt(e){return e<this.#n?this.#e:100}read(e){let t=Math.max(Math.min(e,this.#n)-this.#t,0);return Math.max(e-
this.#i-t+Math.floor(t*100/this.#e),0)}when(e){let t=e+this.#i;if(t<=this.#t)return t;let n=Math.ceil((t-this.#t)*this.#e/
100);return Math.min(this.#t+n,e+this.#n-this.read(this.#n))}};var Pe=class{voters=new Map;#e=0;#t=[];get isClear(){return this.#e>=64}restart(){this.#e=0,this.voters.clear()}send(e){
this.#t=this.#t.slice(-4);let t=this.#t[0]??0,n=this.voters.size>0&&[...this.voters.values()].every(i=>i>=t);this.#e=n?Math.
min(this.#e+1,64):0,this.#t.push(e)}handleUpdate(e,{weight:t,echo:n}){typeof t=="object"&&!this.voters.has(e)&&(this.#e=
0,this.voters.set(e,0));let i=this.voters.get(e);i===void 0||!n||(this.#t.some(o=>i<o&&o<n.sent)&&(this.#e=0),this.voters.
set(e,n.sent))}};var cn=128,dn=256,Le=class{constructor(e){this.cycle=e}cycle;confirmed;wantsDetours=!1;#e=[];#t=[];#n=0;isOpen(e){return e>
(this.confirmed?.cycle??-1)}viewOf({base:e,view:t}){let n=e===void 0?new Uint8Array:this.#t.findLast(({cycle:i})=>i<=e)?.
view;return n&&Ie(t,n)}countUpdate(e,t,n){let{point:i,epoch:o,receipt:a,weight:s}=t;return this.isOpen(i.cycle)&&!this.#i(
i)&&(this.#e.length===cn&&this.#e.shift(),this.#e.push({point:i,view:n,receipt:a,shown:e,epoch:o,voters:0})),(typeof s==
"object"?this.countVotes(e,o,i,s):void 0)??this.#r(e,this.#i(t.confirmed))}countVotes(e,t,n,i){let o=this.#i(n);return!o||
N(o.epoch,t)>0?void 0:(o.voters=i.voters|(N(o.epoch,t)<0?0:o.voters),o.epoch=t,o.voters.toString(2).replaceAll("0","").length<
i.quorum?void 0:this.#r(e,o))}#i({cycle:e,digest:t}){return this.#e.find(({point:n})=>n.cycle===e&&U(n.digest,t))}#r(e,t){
if(!t)return;let{point:n,view:i}=t,o=this.#t.at(-1);this.confirmed=n,(!o||!U(o.view,i))&&this.#t.push({cycle:n.cycle,view:i}),
this.#t.length>dn&&this.#t.shift(),this.#e=this.#e.filter(s=>s.point.cycle>n.cycle);let a=Math.min(Math.max(e-t.shown,0),
2*this.cycle);return this.#n=Math.floor((this.#n*15+a*1e3)/16),this.wantsDetours=this.#n>this.cycle*1e3/(this.wantsDetours?
4:2),t}};var hn=3,ln=24,un=64,Ue=class{progress=new Map;#e;#t=[];#n=0;#i=!1;request(e){return e===this.#e?this.#t.at(-1)?.serial??
0:void 0}handleUpdate(e,t,n){let i=this.progress.get(e);if((i?.cycle??-1)>=t)return!1;let o=i?i.steps+1:0;this.progress.
set(e,{cycle:t,steps:o,isGateway:n});let a=e!==this.#e;if(a){let s=this.#e===void 0?void 0:this.progress.get(this.#e),c=o>
(this.#i?ln:hn);if(s&&!(n&&!s.isGateway)&&!(s.cycle<t&&c))return!1;n&&i?.isGateway&&(this.#i=!0),this.#e=e,this.#t=[]}for(let s of this.
progress.values())s.steps=0;return a}take(e,t){if((this.request(e)??1/0)>=t.serial||t.cycle<this.#n)return;let n=t.base===
0?[]:this.#t.find(({serial:o})=>o===t.base)?.neighborSet;if(!n)return;let i=new Map(n);for(let o of t.gone)i.delete(o);for(let{
entity:o,neighborView:a}of t.changed){let s=a&&Ie(a.patch,i.get(o)?.view??new Uint8Array);if(a&&!s)return;i.set(o,a&&s&&
{version:a.version,view:s})}this.#n=t.cycle;for(let o of this.progress.values())o.steps=0;return this.#t=this.#t.filter(
({serial:o})=>o>=t.base).slice(-un),this.#t.push({serial:t.serial,neighborSet:i}),i}};var fn=3,pn=8,mn=2,z=class{constructor(e,t,n,i,o){this.sendBy=e;this.roster=t;this.cycle=n;this.earlier=i;this.sendClock=
new Te(n,o),this.tally=new Le(n),this.lastBroadcast=e,this.#t=Math.max(Math.floor(2e6/n),4)}sendBy;roster;cycle;earlier;sendClock;tally;subscriber=new Ue;mailbox=new ve;streak=new Pe;clock=new _e;slowdownPercent=100;since;nextCycle=0;recent=[];held=new Map;epoch=[
0,0,0];lastBroadcast;unconfirmed=0;unacknowledged=0;#e=0;#t;#n=.25+.75*Math.random();get keepalive(){let e=Math.min(Math.
max(20*this.cycle,1e6),3e8/this.slowdownPercent);return this.slowdownPercent===100?e:Math.floor(e*this.#n)}get isIdle(){
return this.#e>=this.#t+mn}cycleAt(e){return Math.floor(Math.max(e,0)/this.cycle)}addEvent(e,t,n,i){if(n&&(this.#e=0),e<
this.nextCycle&&this.nextCycle-e<=pn)return;let o=Math.min(Math.ceil(this.slowdownPercent/100),this.#t-this.#e);n||(this.#e+=
Math.max(o,1)),this.nextCycle=e+1;let a=this.recent.filter(d=>d.cycle<e),s=e-fn+1,c=a.at(-1);if(c&&!c.leaving)for(let d=Math.
max(c.cycle+1,s);d<e;d++)a.push({...c,cycle:d});let h=i||this.#e>this.#t;a.push({cycle:e,end:t.release(),settled:t.settled,
leaving:h}),this.recent=a.filter(d=>d.cycle>=s)}};var Ne=class{settled=0;operations=[];released=0;get hasUnreleased(){return this.released>=Math.min(this.operations.length,
128)?!1:this.operations.slice(0,this.released+1).reduce((e,{length:t})=>e+t,0)<=8192}release(){let e=this.operations.slice(
0,this.released).reduce((n,i)=>n+i.length,0),t=0;for(let n of this.operations.slice(this.released,128)){let i=t+n.length;
if(e+i>8192||t>0&&i>900)break;t=i,this.released++}return this.settled+this.released}releasedFrom(e){let t=this.#e(e);return{
first:this.settled+t,operations:this.operations.slice(t,this.released)}}settle(e){let t=this.operations.splice(0,this.#e(
e)).map((n,i)=>this.settled+i);return this.released-=t.length,this.settled+=t.length,t}#e(e){return Math.min(Math.max(e-
this.settled,0),this.released)}};var At=1024,Ot=1e5,nt=8,Ce=class{constructor(e,t,n,i,o,a=!1){this.user=t;this.session=n;this.isRoom=a;this.incarnation=new z(
e,i,o,0,a)}user;session;isRoom;notices=new Re;incarnation;ending;#e="playing";#t=!1;#n=new Ne;get isAccepting(){return this.#e===
"playing"&&Math.max(this.#n.operations.length,this.notices.queue.length)<G}get openOperations(){return this.#n.operations.
length}get timeout(){let{sendClock:e,nextCycle:t,cycle:n,sendBy:i,isIdle:o,clock:a}=this.incarnation;if(this.#e==="ended")
return;if(o)return a.when(this.#r?0:i);let s=Math.max(t-Number(this.#i),0)*n;return a.when(Math.min(Math.max(s-(e.offset??
-1/0),0),i))}get expectsConfirmation(){return!this.incarnation.isIdle||this.incarnation.unconfirmed>1}get#i(){return!this.
isRoom&&this.#n.hasUnreleased}get#r(){return this.#n.operations.length>0||this.#e==="leaving"}submit(e){if(this.#e!=="pl\
aying")throw new S("ended","the session has ended");if(e.length>At)throw new S("tooLarge",`an operation has at most ${At}\
 bytes, and this one has ${e.length}`);if(!this.isAccepting)throw new S("full",`${G} operations or notices are waiting: \
read notices, then try again`);return this.incarnation.earlier+this.#n.settled+this.#n.operations.push(e)-1}leave(){this.#e===
"playing"&&(this.#e="leaving")}end(e){if(this.#e==="ended")return;this.#e="ended",this.ending=e;let{settled:t,released:n,
operations:i}=this.#n;i.splice(0).forEach((o,a)=>{this.#a(t+a,{kind:a<n?"unknown":"notApplied"})}),this.notices.queue.push(
{kind:"ended",ending:e})}handleRoster(e){let t=this.incarnation;if(!(e.generation!==t.roster.generation||e.configuration<=
t.roster.configuration)){for(let{replica:n}of t.roster.members)e.members.some(i=>i.replica===n)||(t.held.delete(n),t.subscriber.
progress.delete(n));t.streak.restart(),t.roster=e}}followGeneration(e,t,n,i){let{since:o,earlier:a}=this.incarnation,s=this.
incarnation.roster.generation,c=this.#n;if(t.generation<=s||this.#e==="ended")return;let h=i.generation===s?i.session:null,
d=i.generation>s||i.generation===s&&(o??1/0)<=i.forgotten;if(!h&&d&&c.settled+c.released>0)return this.end("forgotten");
let{next:l,refused:m,unknown:f}=h??{next:0,refused:[],unknown:[]},u=new Map(f.map(b=>[b,void 0]));for(let b of m)u.set(b,
"the world refused it, and the reason was lost with the group");this.#h(l,u);let p=a+c.settled;this.notices.rollBack(t.generation,
Math.min(a+l,p),p),c.settled=0,c.released=0,this.incarnation=new z(e,t,n,p,this.isRoom)}handleAnswer(e,t,n){let{clock:i,
sendClock:o,roster:a,slowdownPercent:s}=this.incarnation;this.#e==="ended"||!a.members.some(c=>c.replica===t)||(n.kind===
"slowdown"?i.set(e,n.percent):this.#o(i.read(e),t,n),this.incarnation.slowdownPercent=i.percentAt(e),o.isOutdated||=this.
incarnation.slowdownPercent!==s)}#o(e,t,n){let{roster:i,tally:o,subscriber:a,mailbox:s,keepalive:c}=this.incarnation;if(n.
kind==="roster")this.handleRoster(n.roster);else if(n.kind==="votes")this.#c(o.countVotes(e,n.epoch,n.point,n.votes));else if(n.
kind==="messages")s.take(t,n,this.notices);else if(n.kind==="messagesComing")s.expect(n.end,e+c);else if(n.kind==="unsea\
ted"){if(n.cycle<(this.incarnation.since??1/0)||o.isOpen(n.cycle))return;this.#t||=this.#e==="playing",this.leave()}else if(n.
kind==="neighborDelta"){let h=a.take(t,n);if(!h)return;this.notices.show(h),++this.incarnation.unacknowledged>=nt&&this.
incarnation.isIdle&&(this.incarnation.sendBy=e)}else n.generation===i.generation&&this.#d(e,t,n)}pollMessageAck(){let[e,
t]=this.incarnation.mailbox.pollAck(),n=this.incarnation.roster.members.find(({replica:i})=>i===e);return n&&[n,t]}handleTimeout(e){
if(e<(this.timeout??1/0))return[];let t=this.incarnation,n=t.clock.read(e),i=this.incarnation.sendClock.offset,o=this.#e===
"leaving"&&this.#n.operations.length===0&&!t.mailbox.isWaiting(n);if(i===void 0)t.sendBy=n+Ot;else if(t.isIdle&&!this.#r)
t.recent=[],t.sendBy=n+Math.max(3*Ot,2*t.cycle);else{let s=t.cycleAt(Math.max(n+i,0)+t.cycle-t.sendClock.toleratedLateness),
c=s+1===t.nextCycle&&this.#i;t.addEvent(c?t.nextCycle:s,this.#n,this.#r,o),t.sendBy=n+2*t.cycle}let a=this.#s(n);return o&&
this.end(this.#t?"removed":"left"),a}#s(e){let{incarnation:t}=this,{streak:n,tally:i,subscriber:o,roster:a,lastBroadcast:s}=t;
n.send(e),t.unconfirmed++,t.unacknowledged=0;let c=i.wantsDetours?"uneven":n.isClear?"clear":"usual",h=c!=="clear"||t.isIdle||
e<s||e>=s+t.keepalive;h&&(t.lastBroadcast=e);let d=({replica:l})=>h||n.voters.has(l)||o.request(l)!==void 0;return a.members.
filter(d).map(l=>[l,{configuration:a.configuration,sent:e,paths:c,seen:i.confirmed,subscription:o.request(l.replica),user:this.
user,session:this.session,since:t.since??0,earlier:t.earlier,events:t.recent,...this.#n.releasedFrom(t.held.get(l.replica)??
0)}])}#d(e,t,n){let i=this.incarnation,{echo:o,receipt:a,point:s,epoch:c}=n;i.held.set(t,n.held),o&&i.sendClock.sample(e,
o.sent,o.arrived),o&&i.since===void 0&&(i.since=i.cycleAt(o.arrived)+1,i.nextCycle=i.cycleAt(o.arrived+Math.max(e-o.sent,
0))+1,i.sendBy=e+2*i.cycle);let h=N(c,i.epoch);h>0&&i.streak.restart(),h>=0&&i.streak.handleUpdate(t,n),i.subscriber.handleUpdate(
t,n.confirmed.cycle,n.isGateway)&&i.isIdle&&(i.sendBy=e,i.unacknowledged=nt);let d=i.tally.viewOf(n);if(d){if(this.#c(i.
tally.countUpdate(e,n,d)),this.#e!=="ended"&&h>=0&&i.tally.isOpen(s.cycle)&&a!=="forgotten"){let l={cycle:s.cycle,state:d,
applied:i.earlier+a.next};this.notices.showTentative(l,n.weight==="partial",h>0)}h>0&&(i.epoch=c)}}#c(e){if(!e)return;let{
point:t,view:n,receipt:i}=e;if(i==="forgotten")return this.end("forgotten");let o=this.incarnation;o.unconfirmed>0&&o.isIdle&&
o.unacknowledged<nt&&(o.sendBy=o.lastBroadcast+o.keepalive),o.unconfirmed=0,this.notices.confirm({cycle:t.cycle,state:n,
applied:this.incarnation.earlier+i.next}),this.#h(i.settled,i.failures)}#h(e,t){for(let n of this.#n.settle(e)){let i=t.
get(n);i!==void 0?this.#a(n,{kind:"refused",reason:i}):this.#a(n,{kind:t.has(n)?"unknown":"applied"})}}#a(e,t){this.notices.
queue.push({kind:"settled",operation:this.incarnation.earlier+e,outcome:t})}};var Mt=1e3,it=2e3,It=1e4;function X(){return Math.floor(performance.now()*1e3)}var Be=class{room;key;perceptionRange;#e;#t;#n;#i;#r=new Set;#o=!1;#s=[];latencyMs;#d=-1/0;#c=!1;isDismissed=!1;#h;constructor(e,t,n,i,o){
this.room=i.room??"",this.key=i.key,this.perceptionRange=i.perceptionRange,this.#e=new Ce(X(),n.user,BigInt(n.session),i.
roster,i.cycleMicros,this.room!==""),this.#t=t,this.#n=this.#l(e,n,o),this.drive()}get cycleMs(){return this.#e.incarnation.
cycle/1e3}get slowdown(){return this.#e.incarnation.slowdownPercent/100}get isAccepting(){return this.#e.isAccepting}get replicas(){
let{keepalive:e,roster:t}=this.#e.incarnation,n=(e/1e3+4*this.cycleMs)*this.slowdown+Mt,i=o=>({address:o.address,isAnswering:!this.#a()&&
this.#t.silenceOf(o)<n});return t.members.map(i)}get connection(){if(this.#a())return"ended";let{replicas:e}=this;return 2*
e.filter(n=>n.isAnswering).length>e.length?"connected":this.#c?"reconnecting":"connecting"}get wasCutOff(){return performance.
now()-this.#d<It}submit(e){let t=this.#e.submit(new TextEncoder().encode(Oe(e)));return this.#s.push(performance.now()),
queueMicrotask(()=>this.drive()),t}async next(){for(;;){let e=this.#e.notices.pop();if(e&&"state"in e)return{...e,state:tt(
e.state)};if(e||this.#a())return e;await new Promise(t=>this.#r.add(t))}}async*[Symbol.asyncIterator](){for(let e=await this.
next();e;e=await this.next())yield e}logout(){return this.#o=this.isDismissed=!0,this.#e.leave(),this.drive(),this.#n}abandon(){
this.isDismissed=!0,this.end("abandoned")}end(e){this.#e.end(e),this.drive()}get ending(){return this.#n.then(()=>this.#e.
ending)}get members(){return this.#a()?[]:this.#e.incarnation.roster.members}handleAnswer(e,t){this.#e.handleAnswer(X(),
e,t)}#a(){return this.#e.timeout===void 0}drive(){for(let[i,o]of this.#e.handleTimeout(X()))this.#t.submit(this,i,o);let e=this.#e.
pollMessageAck();e&&this.#t.acknowledge(this,e[0],this.#e.session,e[1]);let t=this.#e.timeout,n=this.#s.splice(0,this.#s.
length-this.#e.openOperations)[0];n!==void 0&&(this.latencyMs=performance.now()-n),this.#c||=this.connection==="connecte\
d",this.#t.follow(this,this.cycleMs*this.slowdown),clearTimeout(this.#i),t===void 0?this.#h?.():this.#i=setTimeout(()=>this.
drive(),Math.ceil((t-X())/1e3));for(let i of this.#r)i();this.#r.clear()}async#l(e,t,n){let i=this.#e,o=i.incarnation.tally.
confirmed,a=0,s=!1,c=()=>this.#t.retry(),h=[$("online",c),$("visibilitychange",()=>document.hidden||c())];for(;!this.#a();){
let d=Date.now(),l=Math.max(Mt,2*this.cycleMs*this.slowdown);if(await new Promise(m=>{let f=setTimeout(m,l);this.#h=()=>m(
clearTimeout(f))}),a=i.incarnation.tally.confirmed===o&&i.expectsConfirmation?a+l:0,o=i.incarnation.tally.confirmed,(a>3*
l||Date.now()-d>It)&&(this.#d=performance.now()),a>=n&&i.end("abandoned"),a>0&&!this.#a()){let m=performance.now();try{let f=t.
room&&{...t.room,generation:i.incarnation.roster.generation},{roster:u,cycleMicros:p,origin:b,key:k}=await e.login({...t,
room:f},it);u.generation>i.incarnation.roster.generation&&(this.key=k),i.followGeneration(X(),u,p,b),i.handleRoster(u),s&&
c(),s=!1}catch(f){s=!0,f instanceof S&&f.code==="notFound"&&(this.isDismissed||=!this.wasCutOff,i.end(t.room?"removed":"\
abandoned"))}a+=Math.min(performance.now()-m,it)}this.drive()}for(let d of h)d();t.room&&!this.#o||await e.logout(t,it).
catch(()=>{})}};var Ve=class{#e={count:0,last:-1/0};timeout(e){return e&&this.#e.count<=12?3200:1e4}permits(e,t,n){let i=Math.min(500*2**
(e.count-1),1e4);if(t?n<this.#e.last+this.timeout(!0):n<e.last+i)return!1;for(let o of t?[e,this.#e]:[e])o.count++,o.last=
n;return!0}reset(e){for(let t of[...e,this.#e])Object.assign(t,{count:0,last:-1/0})}};var je=class{#e=0;#t=-1/0;#n=0;#i=1/0;admits(e){return this.#n=e,e>=this.#t&&e<this.#t+this.#e?!1:(this.#t=e,!0)}handleEcho(e,t){
let n=Math.max(this.#n-e,0);this.#i=Math.min(this.#i,n);let i=n>this.#i+Math.max(t,this.#e)+2e5;this.#e=i?Math.min(1.2*Math.
max(this.#e,t),4e5):Math.max(this.#e-4e4,0)}};var bn=0,yn=1,gn=4,wn=1500,xn=32*1024,En=5,Sn=1024,De=class{constructor(e){this.scheme=e}scheme;#e=new Map;#t=new Set;#n=new Set;#i=new Ve;#r;#o=!1;get isUnused(){
return this.#t.size===0}claim(e,t){return!(this.#t.size+1<=t/En&&this.#n.size<Sn)||this.#n.has(e)?!1:(this.#n.add(e),!0)}follow(e,t){
e.members.length>0?this.#t.add(e):this.#t.delete(e);let n=[...this.#t].flatMap(s=>s.members),[i,o]=[performance.now(),wn+
3*t];for(let[s,c]of this.#e){let h=n.some(d=>d.address===s);h||this.#e.delete(s),c.connection&&(!h||kn(c.connection,i,o))&&
(this.#c(c),this.#o||=h&&i-(this.#r??i)>=o)}for(let s of n){let c={member:s,connection:void 0,attempts:{count:0,last:-1/0},
choice:0},h=this.#e.get(s.address)??c;n.some(({replica:d})=>d===h.member.replica)||Object.assign(h,{member:s,attempts:c.
attempts}),this.#e.set(s.address,h)}let a=[...this.#e.values()].filter(s=>!s.connection);for(let s of a.sort((c,h)=>c.attempts.
count-h.attempts.count))this.#i.permits(s.attempts,this.#o,i)&&this.#h(s,i)}retry(){if(this.#o)for(let e of this.#e.values())
e.connection?.socket.readyState!==WebSocket.OPEN&&this.#c(e);this.#o=!1,this.#i.reset([...this.#e.values()].map(e=>e.attempts)),
this.#d()}silenceOf({address:e,replica:t}){let n=this.#e.get(e)?.connection,i=n?.socket.readyState===WebSocket.OPEN?n.answered.
get(t):void 0;return performance.now()-(i??-1/0)}submit(e,t,n){let i=this.#e.get(t.address)?.connection;if(!i||i.socket.
readyState!==i.socket.OPEN)return;i.asked??=performance.now();let o=i.uplinks.get(e)??new je;i.uplinks.set(e,o),o.admits(
n.sent)&&this.#s(e,t,bn,a=>St(a,n))}acknowledge(e,t,n,i){this.#s(e,t,gn,o=>o.number(n).number(i))}#s({key:e},t,n,i){let o=this.#e.
get(t.address)?.connection?.socket;o&&o.readyState===o.OPEN&&o.bufferedAmount<xn&&o.send(i(new Se().number(n).number(t.replica).
raw(Uint8Array.from(e))).finish())}#d(){for(let e of[...this.#t])e.drive()}#c(e){if(!e.connection)return;let{socket:t,answered:n}=e.
connection;t.onmessage=t.onopen=t.onclose=null,t.close(),e.choice+=+(n.size===0),e.connection=void 0}#h(e,t){let{member:n}=e,
i=n.public[e.choice%n.public.length]??n.address,o=new WebSocket(`${this.scheme}://${i}/v1/play?wire=2`),a=t+this.#i.timeout(
this.#o),s={socket:o,deadline:a,asked:void 0,answered:new Map,uplinks:new WeakMap};e.connection=s,o.binaryType="arraybuf\
fer",o.onclose=()=>this.#d(),o.onopen=()=>{this.#r=performance.now(),this.#o?this.retry():this.#d()},o.onmessage=({data:c})=>{
this.#r=performance.now(),e.attempts.count=0,s.asked=void 0,this.#a(s,new _(new Uint8Array(c))),this.#o&&this.retry()}}#a(e,t){
let n=new Set;try{for(;!t.isAtEnd&&t.number()===yn;){let[i,o]=[t.big(),kt(t)],a=[...this.#t].find(({members:s})=>s.some(
({replica:c})=>c===i));a&&(o.kind==="update"&&o.echo&&e.uplinks.get(a)?.handleEcho(o.echo.sent,a.cycleMs*1e3),e.answered.
set(i,performance.now()),a.handleAnswer(i,o),n.add(a))}}catch{e.socket.close()}for(let i of n)i.drive()}};function kn({socket:r,
deadline:e,asked:t},n,i){return r.readyState===r.CONNECTING?n>e:r.readyState!==r.OPEN||n-(t??n)>i}function An(r){try{return new URL(r)}catch{return}}var J=class{#e;#t=new Map;#n;constructor(e,t={}){let{token:n,namespace:i,
world:o,patienceMs:a=6e4}=t,s=An(e);if(s?.protocol!=="http:"&&s?.protocol!=="https:")throw new S("refused",`${String(e)}\
 is not a URL such as http://127.0.0.1:7300`);let c=n??s.hash.slice(1);if(s.hash="",/(\/|\.html?)$/.test(s.pathname)||(s.
pathname+="/"),s.protocol==="http:"&&!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(s.hostname))throw new S("refused",`${s.
href} would show the token to the network: use https`);this.#e=new q(s,typeof c=="string"?()=>c:c),this.#n={namespace:i??
s.searchParams.get("namespace")??"default",world:o??s.searchParams.get("world")??"",patienceMs:a}}async login(e){return await this.#i(
e,void 0)}join(e,t,n={}){return this.#i(e,{...n,room:t})}sessions(e,t,n={}){return xt(async i=>{if(!t||!i)return this.#i(
e,t?{...n,room:t}:void 0);try{return await this.#i(e,{...n,room:i.room,mode:"join"})}catch(o){if(o instanceof S&&o.code===
"unavailable")throw o;return this.#i(e,{...n,room:t})}})}askLocal(e,t){return this.#e.local(e,{namespace:this.#n.namespace,
node:t})}listRooms(e="",t={}){let{namespace:n,world:i}=this.#n;return Me(()=>this.#e.listRooms({namespace:n,world:i,kind:e,
filter:t}))}async#i(e,t){if(typeof WebSocket>"u")throw new S("refused","there is no WebSocket here: use Node.js 22, or 2\
0 with --experimental-websocket");let{namespace:n,world:i,patienceMs:o}=this.#n,a={namespace:n,world:i,user:e,room:t,session:crypto.
getRandomValues(new BigUint64Array(1)).join()},s=await Me(d=>this.#e.login(a,d));if(t&&!s.room)throw new S("refused","th\
e Rendezvous is of a version that has no rooms");let c=s.token?new q(this.#e.url,()=>s.token):this.#e,h={...a,user:s.user??
e,world:s.world,room:t&&{...t,room:s.room??""}};return new Be(c,this.#r(e,s),h,s,o)}#r(e,{room:t,cycleMicros:n}){let i=a=>a.
claim(t??"",n/1e3);for(let[a,s]of this.#t)if(a.isUnused)this.#t.delete(a);else if(s===e&&i(a))return a;let o=new De(this.#e.
url.protocol==="https:"?"wss":"ws");return i(o),this.#t.set(o,e),o}fetchObject(e,t=64<<20){let{namespace:n,world:i}=this.#n;
return gt(e,t,o=>Me(()=>this.#e.blob(o,n,i)))}};var Q=class{#e=new Map;#t;#n;constructor(e,t=1/0){this.#t=e,this.#n=t}update(e,t=performance.now()){let n=new Map(e);for(let o of this.#e.
keys())n.has(o)||this.#e.delete(o);let i=t-this.#t;for(let[o,a]of n){let s=this.#e.get(o)??[];for(;(s[1]?.time??1/0)<=i;)
s.shift();let c=s.at(-1),h=Math.hypot(...a.map((d,l)=>d-(c?.position[l]??d)));c&&(c.time=Math.max(c.time,i)),this.#e.set(
o,[...h>this.#n?[]:s,{time:t,position:a}])}}at(e,t=performance.now()){let[n,i]=[this.#e.get(e)??[],t-this.#t],o=n.findIndex(
({time:h})=>h>i),a=n.at(o),s=o>0?n[o-1]:void 0;if(!a||!s)return a&&[...a.position];let c=(i-s.time)/(a.time-s.time);return a.
position.map((h,d)=>h+((s.position[d]??h)-h)*(1-c))}};var On=100,Mn=1e3,In=75,[rt,ot]=["#4cc38a","#ff6b6b"],Tn={connecting:"Connecting\u2026",connected:"Connected",reconnecting:"\
Connection lost. Reconnecting\u2026",ended:"Not connected"};function I(r,e,t=""){let n=document.createElement(r);return n.
style.cssText=e,n.textContent=t,n}var Z=class{session;element=I("section","position:fixed;left:12px;bottom:12px;z-index:\
1000;width:225px;padding:10px 12px;border-radius:8px;background:#14171fee;color:#e8ecf6;font:13px/1.5 system-ui,sans-ser\
if;text-align:left");#e=I("strong","");#t=I("div","display:grid;grid-template-columns:1fr 1fr;margin:4px 0");#n=I("div",
"");#i=I("div","display:flex;align-items:flex-end;height:24px;border-bottom:1px solid #555");#r=I("button","display:none\
;width:100%;margin-top:8px;padding:4px;font:inherit","Kill a node");#o=I("div","margin-top:4px;opacity:0.8");#s;#d;#c=new Map;#h;constructor(e){
this.#s=e,this.element.setAttribute("aria-label","Replicas"),this.element.append(this.#e,this.#t,this.#n,this.#i,this.#r,
this.#o),this.element.onpointerdown=t=>t.stopPropagation(),this.#r.onclick=()=>{this.#u()},document.body.append(this.element),
this.#d=[setInterval(()=>{this.#l()},Mn),setInterval(()=>this.#a(),On)],this.#a(),this.#l()}remove(){this.#d.forEach(e=>clearInterval(
e)),this.element.remove()}#a(){let{connection:e="ended",replicas:t=[],latencyMs:n,cycleMs:i=1,slowdown:o=1}=this.session??
{};this.#e.textContent=Tn[e]+(o>1?`, and ${o.toFixed(1)} times slower`:""),this.#e.style.color=e==="connected"?rt:ot;let a=t.
map(({address:c,isAnswering:h})=>{let d=I("div","white-space:nowrap",`${this.#c.get(c)??c}${h?"":" is down"}`);return d.
prepend(I("span",`color:${h?rt:ot}`,"\u25CF ")),d});this.#t.replaceChildren(...e==="connecting"?[]:a),this.#t.style.gridTemplateColumns=
this.#c.size>0?"1fr 1fr":"1fr",this.#n.textContent=n===void 0?"Play to see the latency":`Confirmed in ${Math.round(n)} m\
s`;let s=Math.min((n??0)/(6*i),1)*100;this.#i.append(I("div",`width:3px;height:${s}%;background:${e==="connected"?rt:ot}`)),
this.#i.children.length>In&&this.#i.firstChild?.remove(),this.#r.disabled=e!=="connected"}async#l(){try{let{nodes:e,page:t}=JSON.
parse(await this.#s.askLocal("status"));for(let{name:n,address:i}of e)this.#c.set(i,n);this.#r.style.display="block",t!==
(this.#h??=t)&&location.reload()}catch(e){(!(e instanceof S)||e.code!=="unavailable")&&clearInterval(this.#d[0])}}async#u(){
let e=this.session?.replicas.find(n=>n.isAnswering),t=this.#c.get(e?.address??"")??"";this.#r.blur();try{await this.#s.askLocal(
"kill",t),this.#o.textContent=`Killed ${t}. Keep playing.`}catch(n){this.#o.textContent=n instanceof Error?n.message:String(
n)}}};var ee=class{#e;#t=new Map;#n;#i=!1;constructor(e){this.#e=e}get view(){if(!this.#n)return;let{state:e,applied:t}=this.#n;
return[...this.#t].filter(([i])=>i>=t).reduce((i,[,o])=>this.#e(i,o),e)}submit(e,t){let n=e.submit(t);return this.#t.set(
n,t),n}handle(e){e.kind==="settled"&&this.#t.delete(e.operation),(e.kind==="replaced"||e.kind==="rolledBack")&&(this.#i=
!0),!(e.kind!=="tentative"&&e.kind!=="confirmed")&&((this.#i||e.cycle>=(this.#n?.cycle??0))&&(this.#n=e),this.#i=!1)}};function st(r){return 6*Math.sqrt(r)}function Rn(r){return[...r].reduce((e,t)=>(e*37+(t.codePointAt(0)??0)*71)%360,0)}var He=class{constructor(e){
this.pen=e}pen;#e;#t=0;draw({own:e,others:t,monster:n,pellets:i},o,a){if(!e)return;let{pen:s}=this,c=(u,p)=>o.at(u)??p,h=s.
canvas.width=innerWidth*devicePixelRatio,d=s.canvas.height=innerHeight*devicePixelRatio,l=Math.max(h,d)/(2*500),[m,f]=this.#n(
e.at,a);s.setTransform(l,0,0,l,h/2-m*l,d/2-f*l),s.fillStyle="#1a2236";for(let u=0;u<2e3;u+=100)for(let p=0;p<2e3;p+=100)
s.fillRect(u,p,99,99);for(let u of i)this.#i(u,5,`hsl(${(u[0]*7+u[1])%360} 80% 65%)`);for(let u of[...t,e].sort((p,b)=>p.
mass-b.mass))this.#r(u,u===e?[m,f]:c(`cell ${u.name}`,u.at),u===e);n&&this.#o(c("monster",n.at),n.isAwake)}#n([e,t],n){let[
i,o]=this.#e??[e,t],a=Math.hypot(e-i,t-o)>200?1:1-Math.exp((this.#t-n)/50);return this.#t=n,this.#e=[i+(e-i)*a,o+(t-o)*a]}#i([
e,t],n,i){this.pen.beginPath(),this.pen.arc(e,t,n,0,2*Math.PI),this.pen.fillStyle=i,this.pen.fill()}#r({name:e,isSafe:t,
mass:n},[i,o],a){let s=st(n);a&&this.#i([i,o],s+3,"#fff"),this.#i([i,o],s,`hsl(${Rn(e)} 65% 50% / ${t?.5:1})`),Object.assign(
this.pen,{fillStyle:"#fff",font:"bold 15px system-ui, sans-serif",textAlign:"center"}),this.pen.fillText(e,i,o-s-8,160)}#o([
e,t],n){let{pen:i}=this;i.beginPath();for(let o=0;o<24;o++){let a=o*Math.PI/12+(n?this.#t/400:0),s=45*(o%2?.8:1.15);i.lineTo(
e+s*Math.cos(a),t+s*Math.sin(a))}i.fillStyle=n?"#e5484d":"#5b4a6b",i.fill();for(let o of[-13,13])this.#i([e+o,t-6],n?7:2,
"#fff")}};var Pn=60,vt=new J(location.href),Ln=new Z(vt);function P(r){let e=document.querySelector(r);if(!e)throw new Error(`the \
page has no ${r}`);return e}var Tt;function $e(r,e=!1){P("#news").textContent=r,clearTimeout(Tt),e||(Tt=setTimeout(()=>$e(
"",!0),2500))}function Un(r){return"ate"in r?`You ate ${r.ate}!`:"eatenBy"in r?`${r.eatenBy} ate you.`:`The monster bit \
off ${r.bitten}.`}function Nn(r,e,t){if(!r.own||e.op!=="steer")return r;let{at:n,mass:i}=r.own,o=(a,s)=>Math.min(Math.max(
a+s/100*t/Math.sqrt(st(i)),0),2e3);return{...r,own:{...r.own,at:[o(n[0],e.dx),o(n[1],e.dy)]}}}function Cn({own:r,leaders:e}){
let t=([n,i])=>Object.assign(document.createElement("li"),{textContent:`${n}: ${i}`});P("#mass").textContent=`Your mass:\
 ${r?.mass??0}`,P("#leaders").replaceChildren(...e.map(t))}async function Bn(r,e){let t=new ee((s,c)=>Nn(s,c,r.cycleMs)),
n=new Q(2*r.cycleMs,200),i=s=>{r.connection==="connected"&&r.isAccepting&&t.submit(r,s)},o;onpointermove=({clientX:s,clientY:c})=>{
let[h,d]=[s-innerWidth/2,c-innerHeight/2],l=100/Math.max(Math.hypot(h,d),Pn);o={op:"steer",dx:Math.round(h*l),dy:Math.round(
d*l)}},onpointerdown=()=>i({op:"dash"});let a=0;requestAnimationFrame(function s(c){if(o&&c>=a){let d=r.cycleMs*r.slowdown;
a=Math.max(a,c-d)+d,i(o)}let{view:h}=t;h&&e.draw(h,n,c),r.connection!=="ended"&&requestAnimationFrame(s)});for await(let s of r){
if(t.handle(s),s.kind==="message"&&$e(Un(s.message)),s.kind!=="confirmed")continue;let{others:c,monster:h}=s.state,d=c.map(
({name:l,at:m})=>[`cell ${l}`,m]);n.update(h?[...d,["monster",h.at]]:d),Cn(s.state)}}async function Vn(r){let e=P("canva\
s").getContext("2d");if(!e)throw new Error("this browser cannot draw on a canvas");for await(let t of vt.sessions(r,"are\
na"))sessionStorage.setItem("user",r),[P("form").hidden,P("aside").hidden]=[!0,!1],Ln.session=t,await Bn(t,new He(e));$e(
"The session has been ended. Load the page again to go on.",!0)}function _t(r){Vn(r).catch(e=>$e(e instanceof Error?e.message:
String(e),!0))}P("form").onsubmit=r=>{r.preventDefault(),_t(P("input").value)};var Rt=sessionStorage.getItem("user");Rt&&
_t(Rt);
